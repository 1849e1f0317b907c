"""Making a problem of the [problem] section, or of the arguments of `minimize`."""

import secrets
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from ..errors import suggest
from ..problem.constraints import DEFAULT_TOLERANCE
from ..problem.external.outputs import Output, fitted_outputs
from ..problem.external.program import Program
from ..problem.known import KnownSource
from ..problem.objective import Builtin, Given, Named, Objective
from ..problem.objectives import Objectives
from ..problem.problem import FolderPolicy, Problem
from ..problem.space import Space
from ..problem.test_functions import FUNCTIONS
from ..serialization import Natural, NonNegative, Seconds
from .command import COMMAND_OPTIONS, Command, read_command
from .constraints import CONSTRAINT_KEYS, read_constraints
from .fit import FitOptions, read_fit, read_program_fit, refuse_fit_options
from .location import Location
from .objectives import read_goals, with_goals
from .outputs import limits_of
from .records import read_record
from .references import is_reference, read_reference
from .starts import read_starts
from .text import match_name
from .toml import MAX_NESTING, is_too_deep
from .variables import MAX_DIMENSION, is_one_pair, labels_of, read_space, read_variable, with_integrality


class _Options(FitOptions, frozen=True):
    """The options of a problem that a file and `minimize` both take, under the same names."""

    x0: Any = None
    known: Any = None
    integrality: Any = None
    constraints: Any = None
    equalities: Any = None
    preconditions: Any = None
    equality_tolerance: NonNegative = DEFAULT_TOLERANCE
    objectives: Any = None
    maximize: Any = False
    noisy: bool = False
    vectorized: bool | None = None
    timeout: Seconds | None = None
    retries: Natural = 0
    fresh_folder: bool = False
    keep_folders: Literal["best", "all", "none"] = "best"


class ProblemSection(_Options, frozen=True, kw_only=True):
    """The [problem] section of a topology file."""

    objective: str | None = None
    residuals: str | None = None
    """A fit has this instead of `objective`."""
    command: Any = None
    """This and the keys up to `dimension` are the arguments of `Command`, which `read_command` checks."""
    template: Any = None
    files: Any = None
    stdin: Any = None
    output: Any = None
    pattern: Any = None
    outputs: Any = None
    decimal: Any = None
    delimiters: Any = None
    dimension: Annotated[int, Meta(ge=1, le=MAX_DIMENSION)] | None = None
    bounds: Any = None
    """One pair for all variables, or a pair for each."""
    variables: Any = None
    args: Any = None
    shift: bool | Natural = False


def problem_from_section(data: Any, folder: Path, where: Location) -> Problem:
    section = read_record(data, ProblemSection, where)
    objective, space = _objective(section, folder, where)
    args = () if section.args is None else tuple(section.args) if isinstance(section.args, list) else (section.args,)
    return _assemble(objective, space, args, section, section.residuals is not None, folder, where)


def problem_from_arguments(
    fun: Any, bounds: Any, args: Any, options: Mapping[str, Any], is_fit: bool = False
) -> Problem:
    if not callable(fun):
        name, answer = ("residuals", "an array") if is_fit else ("fun", "a number")
        raise Location(path=name).refuse(fun, f"must be a function that takes a point and returns {answer}")
    checked = read_record(options, _Options, Location())
    space = read_space(bounds, Location(path="bounds"))
    objective = fun if isinstance(fun, Command) else Given(fun)
    args = args if isinstance(args, tuple) else (args,)
    return _assemble(objective, space, args, checked, is_fit, Path.cwd(), Location(), labels_of(bounds))


def _assemble(
    objective: Objective | Command,
    space: Space,
    args: tuple[Any, ...],
    options: _Options,
    is_fit: bool,
    folder: Path,
    where: Location,
    labels: list[str] | None = None,
) -> Problem:
    """Check the options against each other, and make the problem. Files and `minimize` both end here."""
    if is_too_deep(args):
        raise where.key("args").error(
            f"is nested too deeply, by more than {MAX_NESTING} levels, or holds itself; "
            "flatten it, or pass it inside an object of your own"
        )
    if options.integrality is not None:
        space = with_integrality(space, options.integrality, where.key("integrality"), labels)
    external, outputs = isinstance(objective, Command), tuple[Output, ...]()
    if isinstance(objective, Command):
        if options.vectorized or args:
            raise where.key("args" if args else "vectorized").error("does not apply to a command; remove it")
        objective = read_command(objective, space, folder, where)
        outputs = objective.outputs
    objectives, maximize = read_goals(options.objectives, options.maximize, outputs, space, where)
    if objectives is not None:
        objective = _with_objectives(objective, objectives, options, is_fit or bool(fitted_outputs(outputs)), where)
    fresh_folder = options.fresh_folder or external
    if options.keep_folders == "all" and not fresh_folder:
        raise where.key("keep_folders").error("needs calls that have folders; set fresh_folder too")
    vectorized = bool(options.vectorized) or isinstance(objective, Builtin)
    if (fitted := fitted_outputs(outputs)) or (external and is_fit):
        fit, sigma = read_program_fit(options, fitted, space, where)
    elif is_fit:
        fit, sigma = read_fit(options, where)
    else:
        fit, sigma = None, None
        remedy = 'give the key "residuals"' if str(where) else "set least_squares=True"
        refuse_fit_options(options, 'give an output the key "fit"' if external else remedy, where)
    if fit is not None and maximize:
        raise where.key("maximize").error("does not apply to a fit, whose sum of squares is minimised; remove it")
    given = {key: getattr(options, key) for key in CONSTRAINT_KEYS}
    return Problem(
        objective,
        space,
        args=args,
        vectorized=vectorized,
        starts=None if options.x0 is None else read_starts(options.x0, space, where.key("x0"), labels),
        known_source=None if options.known is None else KnownSource(options.known, folder, labels),
        timeout=options.timeout,
        retries=options.retries,
        constraints=read_constraints(given, space, folder, vectorized, where) + limits_of(outputs),
        equality_tolerance=options.equality_tolerance,
        maximize=maximize,
        objectives=objectives,
        noisy=options.noisy,
        fit=fit,
        sigma=sigma,
        folders=Path(tempfile.gettempdir(), f"islands-{secrets.token_hex(6)}") if fresh_folder else None,
        folder_policy=FolderPolicy(options.keep_folders),
        external=external,
        origin=f"{where} " if str(where) else "",
        key="command" if external else "residuals" if is_fit else "objective",
    )


def _with_objectives(
    objective: Objective, objectives: Objectives, options: _Options, is_fit: bool, where: Location
) -> Objective:
    """Refuse the options that do not work with several objectives, and tell a program where to find their values."""
    if is_fit:
        raise where.key("objectives").error(
            "does not apply to a fit, which has one sum of squares; to trade off several, return them to minimize"
        )
    if options.noisy:
        raise where.key("noisy").error(
            "does not work with several objectives; remove it, and average a few runs inside the objective"
        )
    if isinstance(objective, Builtin):
        raise where.only_for("objectives", "your own function")
    if not isinstance(objective, Program):
        return objective
    if objective.value.pattern is not None:
        raise where.key("pattern").error("finds only one value; give each objective an output with a goal")
    value = replace(objective.value, has_several=True)
    return replace(objective, value=value, outputs=with_goals(objective.outputs, objectives))


def _objective(section: ProblemSection, folder: Path, where: Location) -> tuple[Objective | Command, Space]:
    options = {key: getattr(section, key) for key in COMMAND_OPTIONS if getattr(section, key) is not None}
    if len(given := [key for key in ("objective", "residuals", "command") if getattr(section, key) is not None]) > 1:
        raise where.both(*given[:2])
    if section.command is not None:
        return Command(section.command, **options), _users_space(section, where)
    if not given:
        raise where.error('needs the key "objective", or "command" for an external program')
    if options:
        raise where.only_for(next(iter(options)), "a command")
    if section.objective is not None and not is_reference(section.objective):
        return _builtin(section.objective, section, where)
    reference = read_reference(getattr(section, given[0]), folder, where.key(given[0]))
    return Named(reference, folder), _users_space(section, where)


def _users_space(section: ProblemSection, where: Location) -> Space:
    if section.shift is not False:
        raise where.only_for("shift", "built-in functions")
    if section.variables is None:
        if section.bounds is None:
            raise where.error(
                'needs the key "bounds" (one pair for all variables, or a list of pairs) or a table [problem.variables]'
            )
        return _space(section.bounds, section.dimension, None, where)
    if section.bounds is not None:
        raise where.both("bounds", "variables")
    if not isinstance(section.variables, Mapping):
        raise where.key("variables").refuse(section.variables, "must be a table with lines like gain = [0, 10]")
    return _space(section.variables, section.dimension, None, where, "variables")


def _builtin(written: str, section: ProblemSection, where: Location) -> tuple[Objective, Space]:
    name = match_name(written, FUNCTIONS)
    if name is None:
        raise where.key("objective").refuse(
            written, f'is neither built in nor like "model.py:loss"; {suggest(written, FUNCTIONS)}'
        )
    function = FUNCTIONS[name]
    own = {"vectorized": section.vectorized is False, "variables": section.variables is not None, "args": section.args}
    if key := next(filter(own.get, own), None):
        raise where.only_for(key, "your own function")
    shift = None if section.shift is False else 0 if section.shift is True else section.shift
    if shift is not None and not function.shiftable:
        raise where.key("shift").error(f"does not apply to {name}, whose optimum cannot be moved; remove it")
    bounds = function.bounds if section.bounds is None else section.bounds
    space = _space(bounds, section.dimension, function.dimension, where)
    if space.names is not None:
        raise where.key("bounds").error("must be a pair, or a list of pairs, for a built-in function")
    dimension = len(space.variables)
    if not function.scalable and dimension != function.dimension:
        key = "bounds" if section.dimension is None else "dimension"
        raise where.key(key).error(f"gives {dimension} variables, but {name} has exactly {function.dimension}")
    return Builtin(name, dimension, shift), space


def _space(bounds: Any, dimension: int | None, default: int | None, where: Location, key: str = "bounds") -> Space:
    if is_one_pair(bounds):
        count = dimension or default
        if count is None:
            raise where.error('needs the key "dimension", or a pair of bounds for each variable')
        return Space((read_variable(bounds, where.key(key)),) * count)
    space = read_space(bounds, where.key(key))
    if dimension not in (None, len(space.variables)):
        raise where.key("dimension").refuse(
            dimension, f"disagrees with {key}, which has {len(space.variables)} pairs; change one of them"
        )
    return space
