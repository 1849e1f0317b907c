"""An external program as the user describes it, and the checks that can be made without the program."""

import logging
import os
import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Any

from ..problem.external.outputs import STDOUT, Locator
from ..problem.external.placeholders import BRACES
from ..problem.external.program import Program, Runner
from ..problem.space import Space
from ..problem.variables import Choice, Integer, Real
from .location import Location
from .outputs import read_output_file, read_outputs, read_pattern
from .paths import read_path
from .records import read_record

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Command:
    """An external program as the objective. Pass it to `minimize` or `least_squares` instead of a function.

    For each point, the program is run in a new, empty folder, without a shell. An example is
    `Command(["./sim", "--gain", "{gain}"])`. To try it once, call it with a point.

    Args:
        command: The program and each of its arguments. A placeholder such as {gain} or {gain:12.5E} is replaced by the
            value of that variable. Variables without names are {x0}, {x1} and so on.
        template: An input file with such placeholders, or a list of files. "deck.inp.template" is written into the
            folder as "deck.inp".
        files: Further files or folders to copy into the folder.
        stdin: Whether to give the program the point as JSON on its standard input.
        output: The file from which the value is read. By default it is read from standard output.
        pattern: A regular expression whose last match holds the value. Without it, the last line is the value.
        outputs: Named numbers to read, as in {"drag": {"pattern": "CD = (.*)", "goal": "min"}}. Each is found in its
            "file" by a "pattern", a JSON "key", or a "column" and a "row". It may have a "goal", which is "min" or
            "max", and the limits "at_most" and "at_least". With "fit", as in {"column": 2, "fit": "measured.txt"}, it
            is fitted to a data file, a list or a number. "sigma" is then its uncertainty, and "along" is the column to
            interpolate on.
        decimal: The program's decimal mark, "." or ",". It is needed only for ambiguous numbers such as 1,234.
        delimiters: The two texts that enclose a placeholder instead of braces, as in ("<<", ">>").
    """

    command: Sequence[str | Path | float]
    _: KW_ONLY
    template: str | Path | Sequence[str | Path] | None = None
    files: str | Path | Sequence[str | Path] | None = None
    stdin: bool = False
    output: str | Path | None = None
    pattern: str | None = None
    outputs: Mapping[str, Mapping[str, object]] | None = None
    decimal: str | None = None
    delimiters: Sequence[str] = BRACES

    def __call__(self, x: Mapping[str, object] | Collection[float]) -> float | dict[str, object]:
        """Run the program once in a temporary folder, and return its value, or a dict that also has its outputs.

        For a fit, the dict has "residuals" instead of "value".

        Args:
            x: The point, as a dict from names to values, or as a list of numbers.
        """
        if isinstance(x, Mapping):
            space = Space(tuple(Choice([value]) for value in x.values()), tuple(x))
        else:
            space = Space(tuple(Integer(0, 0) if isinstance(value, Integral) else Real(0, 0) for value in x))
        with tempfile.TemporaryDirectory() as folder:
            runner = Runner(read_command(self, space, Path.cwd(), Location()))
            answer: float | dict[str, object] = runner.run(x, Path(folder))
        return answer


COMMAND_OPTIONS = tuple(field.name for field in fields(Command) if field.kw_only)


def read_command(given: Command, space: Space, folder: Path, where: Location) -> Program:
    """Check a command and read the data of its fit. The program and its input files may be missing on this host."""
    file = STDOUT if given.output is None else read_output_file(given.output, where.key("output"))
    outputs = () if given.outputs is None else read_outputs(given.outputs, file, folder, where.key("outputs"))
    if given.pattern is not None and any(output.goal for output in outputs):
        raise where.both("pattern", "an output with a goal")
    if given.pattern is not None and any(output.data is not None for output in outputs):
        raise where.both("pattern", "a fitted output")
    if given.decimal not in (None, ".", ","):
        raise where.key("decimal").refuse(given.decimal, 'must be "." or ","')
    program = Program(
        _words(given.command, where.key("command")),
        space,
        folder.absolute(),
        templates=_paths(given.template, where.key("template")),
        files=_paths(given.files, where.key("files")),
        stdin=read_record(given.stdin, bool, where.key("stdin")),
        value=Locator(file, None if given.pattern is None else read_pattern(given.pattern, where.key("pattern"))),
        outputs=outputs,
        decimal=given.decimal,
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
        return tuple(read_path(entry, where.item(index)) for index, entry in enumerate(given))
    return () if given is None else (read_path(given, where),)


def _delimiters(given: Any, where: Location) -> tuple[str, str]:
    match given:
        case [str(opening), str(closing)] if all(mark.strip() and mark.isprintable() for mark in given):
            return opening, closing
    raise where.refuse(given, 'must be the two texts around a name, as in ["<<", ">>"] or ["@", "@"]')
