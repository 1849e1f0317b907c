"""The ways to name what is evaluated: a reference to code, an external program, and constraints."""

import functools
import math
import numbers
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.constraints import Constraint
from ..problem.external.command import Program, Runner
from ..problem.external.templates import is_below
from ..problem.objective import Given, Named
from ..problem.references import source_file
from ..problem.space import Space
from ..problem.variables import Choice, Integer, Real
from .location import Location
from .records import is_list, read_record


def is_reference(name: str) -> bool:
    """Whether `name` is meant as a reference, and not as one of the names built in."""
    return ":" in name or name.endswith(".py")


def read_reference(name: str, folder: Path, where: Location) -> str:
    """`name` in the one spelling that every host agrees on. Nothing is imported."""
    module, _, attribute = (part.strip() for part in name.rpartition(":"))
    if not module or not attribute.isidentifier() or not module.isprintable():
        raise where.refuse(name, 'must have the form "file.py:name" or "package.module:name"')
    reference = module.replace("\\", "/") + ":" + attribute
    try:
        if (source := source_file(reference, folder)) and source.is_file():
            source.open("rb").close()
    except UnicodeEncodeError:
        raise where.refuse(name, "has letters that this locale cannot put in a path; set PYTHONUTF8=1") from None
    except (OSError, RuntimeError) as error:
        raise where.refuse(name, f"cannot be read: {error}") from None
    return reference


@dataclass(frozen=True)
class Command:
    """An external program, to pass as `fun`. Each call runs it in a fresh folder, without a shell.

    Args:
        command: The program and its arguments, in which {gain} or {gain:12.5E} stands for a variable.
            Variables without names are {x0}, {x1} and so on.
        template: An input file with such placeholders, or several. "deck.inp.template" is written as "deck.inp".
        files: Further files or folders to copy into the folder.
        stdin: Also give the point as JSON on standard input.
        output: The file from which the value is read, in place of standard output.
        pattern: A regular expression whose last match holds the value. Without it, the last line is the value.
    """

    command: Sequence[str | Path | float]
    _: KW_ONLY
    template: str | Path | Sequence[str | Path] | None = None
    files: str | Path | Sequence[str | Path] | None = None
    stdin: bool = False
    output: str | Path | None = None
    pattern: str | None = None

    def __call__(self, x: Any) -> Any:
        """Run the program once, in a temporary folder, and return its value."""
        if isinstance(x, Mapping):
            space = Space(tuple(Choice([value]) for value in x.values()), tuple(x))
        else:
            space = Space(tuple(Integer(0, 0) if isinstance(value, Integral) else Real(0, 0) for value in x))
        with tempfile.TemporaryDirectory() as folder:
            return Runner(read_command(self, space, Path.cwd(), Location())).run(x, Path(folder))


COMMAND_OPTIONS = tuple(field.name for field in fields(Command) if field.kw_only)


def read_command(given: Command, space: Space, folder: Path, where: Location) -> Program:
    """Check all that needs neither the program nor its files, which this host may not have."""
    program = Program(
        _words(given.command, where.key("command")),
        space,
        folder.absolute(),
        templates=_paths(given.template, where.key("template")),
        files=_paths(given.files, where.key("files")),
        stdin=read_record(given.stdin, bool, where.key("stdin")),
        output=None if given.output is None else _output(given.output, where.key("output")),
        pattern=None if given.pattern is None else _pattern(given.pattern, where.key("pattern")),
    )
    with where.key("command").blamed(": "):
        program.check_variables([])
    return program


def _words(command: Any, where: Location) -> tuple[str, ...]:
    if not isinstance(command, list | tuple) or not command or command[0] == "":
        raise where.refuse(command, 'must list the program and each argument, as in ["./sim", "--gain", "{gain}"]')
    for index, word in enumerate(command):
        if isinstance(word, bool) or not isinstance(word, str | Path | int | float) or "\0" in str(word):
            raise where.item(index).refuse(word, "must be a text or a number")
    first, *arguments = command
    # Path drops the "./" that tells a program here from one on the PATH.
    is_here = isinstance(first, Path) and not first.is_absolute()
    return (f"./{first}" if is_here else os.path.expanduser(str(first)), *map(str, arguments))  # noqa: PTH111


def _paths(given: Any, where: Location) -> tuple[str, ...]:
    if isinstance(given, list | tuple):
        return tuple(_path(entry, where.item(index)) for index, entry in enumerate(given))
    return () if given is None else (_path(given, where),)


def _path(given: Any, where: Location) -> str:
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise where.refuse(given, "must be the path of a file")
    return str(given).strip().replace("\\", "/")


def _output(given: Any, where: Location) -> str:
    name = _path(given, where)
    if not is_below(name) or not Path(name).name:
        raise where.refuse(given, "must be a file inside the call's own folder; calls would share any other")
    return name


def _pattern(given: Any, where: Location) -> re.Pattern[str]:
    if not isinstance(given, str) or not given:
        raise where.refuse(given, r"must be a regular expression, as in 'drag = (\S+)'")
    try:
        pattern = re.compile(given, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise where.refuse(given, f"is no regular expression: {error}") from None
    if pattern.groups > 1:
        raise where.refuse(given, "has several groups; keep the one around the value and write the others as (?:...)")
    return pattern


def read_constraints(
    inequalities: Any, equalities: Any, space: Space, folder: Path, vectorized: bool, where: Location
) -> tuple[Constraint, ...]:
    found = []
    for key, given, lower in (("constraints", inequalities, -math.inf), ("equalities", equalities, 0.0)):
        entries = [] if given is None else list(given) if is_list(given) else [given]
        for index, entry in enumerate(entries):
            location = where.key(key).item(index) if is_list(given) else where.key(key)
            if isinstance(entry, str) and is_reference(entry):
                found.append(Constraint(Named(read_reference(entry, folder, location), folder), lower, key=key))
            elif callable(entry):
                found.append(Constraint(Given(entry), lower, key=key))
            elif key == "constraints":
                found.append(_from_scipy(entry, space, vectorized, location))
            else:
                raise location.refuse(entry, "must be a function that returns 0 where it holds")
    return tuple(found)


def _from_scipy(entry: Any, space: Space, vectorized: bool, where: Location) -> Constraint:
    """SciPy's objects and dicts, known by their looks, since SciPy may not be installed."""
    args: tuple[Any, ...] = ()
    if isinstance(entry, Mapping) and callable(entry.get("fun")):
        kind = str(entry.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise where.key("type").refuse(entry.get("type"), 'must be "eq" or "ineq"')
        function, extra = entry["fun"], entry.get("args", ())
        args = tuple(extra) if is_list(extra) else (extra,)
        lower, upper = 0.0, 0.0 if kind == "eq" else math.inf
    elif hasattr(entry, "lb") and hasattr(entry, "ub"):
        lower, upper = _limits(entry, where)
        if not hasattr(entry, "fun"):
            return Constraint(Given(functools.partial(_linear, _matrix(entry, space, where))), lower, upper, ())
        function = entry.fun
    else:
        raise where.refuse(
            entry,
            'must be a function that is at most 0 where it holds, its name as in "model.py:stress", '
            "or one of SciPy's constraint objects",
        )
    # SciPy's functions take one point, whatever the objective takes.
    if vectorized and space.conditions:
        conditional = tuple(space.label(index) for index in range(len(space.variables)) if space.is_conditional(index))
        function = functools.partial(_without_inactive, function, conditional)
    each = functools.partial(_row_by_row, function) if vectorized else function
    return Constraint(Given(each), lower, upper, args)


def _limits(entry: Any, where: Location) -> tuple[Any, Any]:
    try:
        lower, upper = np.broadcast_arrays(np.asarray(entry.lb, float), np.asarray(entry.ub, float))
    except (TypeError, ValueError):
        raise where.error("must have as many numbers in lb as in ub") from None
    if not (lower <= upper).all():
        raise where.error(f"has lb = {lower.tolist()} and ub = {upper.tolist()}; lb must be at most ub")
    return lower.ravel(), upper.ravel()


def _matrix(entry: Any, space: Space, where: Location) -> Any:
    """That of a `LinearConstraint`, or the identity for `Bounds`."""
    count = len(space.variables)
    for index, variable in enumerate(space.variables):
        if isinstance(variable, Choice) and not all(isinstance(option, numbers.Real) for option in variable.options):
            raise where.error(f"is linear in all variables, but {space.label(index)} is no number; write a function")
        if space.is_conditional(index):
            raise where.error(f"is linear in all variables, but {space.label(index)} has `when`; write a function")
    matrix = getattr(entry, "A", None)
    if matrix is not None:
        matrix = np.atleast_2d(np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float))
        if matrix.shape[1] != count:
            raise where.error(f"has {matrix.shape[1]} columns for {count} variables; give one for each")
    return matrix


def _linear(matrix: Any, x: Any) -> Any:
    values = np.array(list(x.values()), float).T if isinstance(x, dict) else x
    return values if matrix is None else values @ matrix.T


def _without_inactive(function: Callable[..., Any], conditional: tuple[str, ...], x: dict[str, Any], *args: Any) -> Any:
    gaps = {name for name in conditional if isinstance(x[name], float) and math.isnan(x[name])}
    return function({name: value for name, value in x.items() if name not in gaps}, *args)


def _row_by_row(function: Callable[..., Any], table: Any, *args: Any) -> list[Any]:
    if isinstance(table, dict):
        table = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return [function(x, *args) for x in table]
