"""Making a problem of the [problem] section, or of the arguments of `minimize`."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from ..errors import suggest
from ..plain import Natural, Record, Seconds
from ..problem.catalogue import FUNCTIONS
from ..problem.objective import Builtin, Given, Named
from ..problem.problem import Problem
from ..problem.space import Space
from .bounds import is_one_pair, read_space, read_starts, read_variable
from .limits import MAX_DIMENSION
from .place import Place
from .records import read_record
from .references import is_reference, read_reference
from .spelling import match_name


class ProblemSection(Record, frozen=True):
    objective: str
    dimension: Annotated[int, Meta(ge=1, le=MAX_DIMENSION)] | None = None
    bounds: Any = None
    """One pair for all variables, or a pair for each."""
    shift: bool | Natural = False
    vectorized: bool | None = None
    timeout: Seconds | None = None


class _CallArguments(Record, frozen=True):
    vectorized: bool
    timeout: Seconds | None


def problem_from_section(data: Any, folder: Path, where: Place) -> Problem:
    section = read_record(data, ProblemSection, where)
    if is_reference(section.objective):
        return _users_problem(section, folder, where)
    return _builtin_problem(section, where)


def problem_from_arguments(fun: Any, bounds: Any, args: Any, x0: Any, vectorized: Any, timeout: Any) -> Problem:
    if not callable(fun):
        raise Place(path="fun").refuse(fun, "must be a function that takes a point and returns a number")
    call = read_record({"vectorized": vectorized, "timeout": timeout}, _CallArguments, Place())
    space = read_space(bounds, Place(path="bounds"))
    return Problem(
        Given(fun),
        space,
        args=args if isinstance(args, tuple) else (args,),
        vectorized=call.vectorized,
        starts=None if x0 is None else read_starts(x0, space, Place(path="x0")),
        timeout=call.timeout,
    )


def _users_problem(section: ProblemSection, folder: Path, where: Place) -> Problem:
    reference = read_reference(section.objective, folder, where.key("objective"))
    if section.shift is not False:
        raise where.key("shift").error("applies to built-in functions only; remove it")
    if section.bounds is None:
        raise where.error('needs the key "bounds": one pair for all variables, or a list of pairs')
    space = _space(section.bounds, section.dimension, None, where)
    return Problem(
        Named(reference, folder),
        space,
        vectorized=bool(section.vectorized),
        timeout=section.timeout,
        origin=f"{where} objective: ",
    )


def _builtin_problem(section: ProblemSection, where: Place) -> Problem:
    name = match_name(section.objective, FUNCTIONS)
    if name is None:
        raise where.key("objective").refuse(
            section.objective,
            f'is neither built in nor like "model.py:loss"; {suggest(section.objective, FUNCTIONS)}',
        )
    function = FUNCTIONS[name]
    if section.vectorized is False:
        raise where.key("vectorized").error("applies to your own function only; remove it")
    shift = None if section.shift is False else 0 if section.shift is True else section.shift
    if shift is not None and not function.shiftable:
        raise where.key("shift").error(f"does not apply to {name}, whose optimum cannot be moved; remove it")
    bounds = function.bounds if section.bounds is None else section.bounds
    space = _space(bounds, section.dimension, function.dimension, where)
    dimension = len(space.variables)
    if not function.scalable and dimension != function.dimension:
        key = "bounds" if section.dimension is None else "dimension"
        raise where.key(key).error(f"gives {dimension} variables, but {name} has exactly {function.dimension}")
    return Problem(Builtin(name, dimension, shift), space, vectorized=True, timeout=section.timeout)


def _space(bounds: Any, dimension: int | None, default_dimension: int | None, where: Place) -> Space:
    if is_one_pair(bounds):
        count = dimension or default_dimension
        if count is None:
            raise where.error('needs the key "dimension", or a pair of bounds for each variable')
        return Space((read_variable(bounds, where.key("bounds")),) * count)
    space = read_space(bounds, where.key("bounds"))
    if dimension not in (None, len(space.variables)):
        raise where.key("dimension").refuse(
            dimension, f"disagrees with bounds, which has {len(space.variables)} pairs; change one of them"
        )
    return space
