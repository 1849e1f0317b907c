"""An external program as the user describes it, and the checks that need neither the program nor its files."""

import logging
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Any

from ..problem.external.command import Program, Runner
from ..problem.external.placeholders import BRACES
from ..problem.external.templates import is_below
from ..problem.space import Space
from ..problem.variables import Choice, Integer, Real
from .location import Location
from .records import read_record

log = logging.getLogger(__name__)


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
        delimiters: What stands before and after a variable's name in place of braces, as in ("<<", ">>").
    """

    command: Sequence[str | Path | float]
    _: KW_ONLY
    template: str | Path | Sequence[str | Path] | None = None
    files: str | Path | Sequence[str | Path] | None = None
    stdin: bool = False
    output: str | Path | None = None
    pattern: str | None = None
    delimiters: Sequence[str] = BRACES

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
        delimiters=_delimiters(given.delimiters, where.key("delimiters")),
    )
    for remark in program.remarks():
        log.warning("%s", remark)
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


def _delimiters(given: Any, where: Location) -> tuple[str, str]:
    match given:
        case [str(opening), str(closing)] if all(mark.strip() and mark.isprintable() for mark in given):
            return opening, closing
    raise where.refuse(given, 'must be the two texts around a name, as in ["<<", ">>"] or ["@", "@"]')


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
