"""An external program as the objective."""

import contextlib
import itertools
import json
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, describe_ending
from ...launchers import environment_without_rank
from ..checksums import file_facts, imports, module_facts, text_checksum
from ..space import Space
from .outputs import STDOUT, AnswerReader, Fitted, NoValueError, Output, Place, fitted_outputs
from .placeholders import BRACES, Placeholders
from .streams import tail
from .templates import Template, cleared, copy, destination_of, is_below, is_run_folder, target_of

_STDIN, _STDERR = "islands.stdin", "islands.stderr"
_SHOWN_BYTES = 2000
_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".r", ".jl", ".js", ".pl", ".rb", ".lua", ".tcl", ".jar")
_OUTPUT_OPTIONS = ("-o", "--out")
_LOG_SUFFIXES = (".log", ".out", ".err")
_MOST_COMPARED = 1000
"""Files of one folder, when a run is resumed."""
_LARGEST_INCLUDED = 2**20
_OPTION_AND_VALUE = re.compile(r"(-{0,2}[\w-]+=)?(.*)", re.DOTALL)


@dataclass(frozen=True)
class Program:
    """An external program as an objective, made from a `Command` that has been checked.

    Relative paths start at `home`, except those of the value and the outputs, which are in the call's folder.
    """

    words: tuple[str, ...]
    space: Space
    home: Path
    templates: tuple[str, ...]
    files: tuple[str, ...]
    stdin: bool
    value: Place
    """Where the value is, unless an output is the goal or is fitted."""
    outputs: tuple[Output, ...] = ()
    decimal: str | None = None
    delimiters: tuple[str, str] = BRACES

    def load(self, rng: np.random.Generator) -> Callable[..., Any]:
        runner = Runner(self)
        return lambda x: runner.run(x, Path.cwd())

    def identity(self) -> dict[str, str]:
        identity = {
            "objective": shlex.join(map(_portable, self.words)),
            "template": shlex.join(map(_portable, self.templates)) or "none",
            "files": shlex.join(map(_portable, self.files)) or "none",
            "stdin": json.dumps(self.stdin),
            "output": "standard output" if self.value.file == STDOUT else self.value.file,
            "pattern": self.value.pattern.pattern if self.value.pattern else "none",
        }
        # Under labels that every run has, since one that a stored run lacks is not compared.
        if self.delimiters != BRACES:
            identity["template"] += f", with {self.placeholders.written('name')}"
        for output in self.outputs:
            if output.is_needed:
                identity["output"] += f"; {'the goal ' * bool(output.goal)}{output.name} from {output.place}"
            if output.data is not None:
                identity["output"] += ", fitted"
                identity[f"checksum of the data of {output.name}"] = output.data.checksum()
        if self.decimal is not None:
            identity["output"] += f'; the decimal mark "{self.decimal}"'
        for name, path in self._inputs():
            identity |= file_facts(_portable(name), path, may_differ=Path(name).is_absolute())
            if path.suffix == ".py" and name in self.words:
                identity |= module_facts(path.parent, imports(path))
        for name in self.templates:
            if _is_file(self.home / name) and os.access(self.home / name, os.R_OK):
                identity[f"checksum of {_portable(name)}"] = text_checksum(self.home / name)
        return identity

    def _inputs(self) -> list[tuple[str, Path]]:
        """The name and the path of what may be the program and the files that it reads, but not of what it writes."""
        first = Path(self.words[0])
        is_bare = first.name == self.words[0]
        is_installed = shutil.which(first) if is_bare else first.is_absolute() and first.parent.name == "bin"
        names = [] if is_installed else [self.words[0]]
        for before, argument in itertools.pairwise(self.words):
            option, name = _split(argument)
            introduction = option or ("" if "=" in before else before)
            if not introduction.startswith((*_OUTPUT_OPTIONS, "--log")) and not name.endswith(_LOG_SUFFIXES):
                names.append(name)
        inputs = [(name, self.home / name) for name in (*names, *self.files)]
        for name in self.files:
            inputs += itertools.islice(_files_below(name, self.home), _MOST_COMPARED)
        written = {target_of(name, self.home) for name in self.templates} | self.output_files
        return [(name, path) for name, path in inputs if Path(name) not in written]

    @property
    def fitted(self) -> list[Fitted]:
        """In the order of the residuals. Empty if the problem is no fit."""
        return fitted_outputs(self.outputs)

    @cached_property
    def output_files(self) -> set[Path]:
        return {Path(place.file) for place in (self.value, *(output.place for output in self.outputs))}

    @cached_property
    def placeholders(self) -> Placeholders:
        return Placeholders(self.space, self.delimiters)

    def check_variables(self, templates: list[Template]) -> None:
        """Refuse a variable that the program would never see. Only possible with all its templates at hand."""
        used = self.placeholders.names_used(self._texts(templates), self._included())
        unused = [name for name in self.placeholders.variables if name not in used]
        if unused and not self.stdin and len(templates) == len(self.templates):
            raise InputError(
                f"the program never gets {', '.join(unused[:10])}{', ...' * (len(unused) > 10)}; "
                f"put {self.placeholders.written(unused[0])} in an argument or a template, or set stdin"
            )

    def remarks(self) -> list[str]:
        """On variables whose names stand where they are not filled in, in the templates that this host has."""
        templates = []
        for name in self.templates:
            with contextlib.suppress(InputError):
                templates.append(Template(name, self.home))
        return [] if self.stdin and not templates else list(self.placeholders.left_alone(self._texts(templates)))

    def _texts(self, templates: list[Template]) -> dict[str, str]:
        texts = {f"argument {number} of the command": word for number, word in enumerate(self.words[1:], start=1)}
        return texts | {f'the template "{template.name}"': template.text for template in templates}

    def _included(self) -> Iterator[str]:
        """The texts of the small input files, in which the parameters of a deck may be defined."""
        for _, path in self._inputs():
            with contextlib.suppress(OSError, InputError):
                if path.is_file() and path.stat().st_size <= _LARGEST_INCLUDED:
                    yield Template(str(path), self.home).text


class Runner:
    """Runs an external program for one point: writes its input, starts it, and reads its value."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._templates = [Template(name, program.home) for name in program.templates]
        program.check_variables(self._templates)
        for name in program.files:
            if not os.access(program.home / name, os.R_OK):
                raise InputError(f'files names "{name}", but {program.home / name} is missing or cannot be read')
        targets = [template.target for template in self._templates]
        self._made_by_the_call = {*targets, *program.output_files}
        self._reader = AnswerReader(program.value, program.outputs, program.decimal)
        first = program.words[0]
        self._executable = f"./{Path(first)}" if Path(first) in targets else _find_executable(first, program.home)

    def run(self, x: Any, folder: Path) -> Any:
        program, placeholders = self._program, self._program.placeholders
        values = placeholders.values_of(x)
        for name in program.files:
            copy(program.home / name, folder / destination_of(name, program.home))
        arguments = [placeholders.fill(word, values) for word in program.words[1:]]
        words = [self._executable, *self._provide(arguments, folder)]
        for file in program.output_files:
            cleared(folder / file)  # a copied folder may hold the result of an earlier run
        for template in self._templates:
            template.write(placeholders.fill(template.text, values), folder)
        if program.stdin:
            point = values if program.space.names else list(values.values())
            (folder / _STDIN).write_text(json.dumps(point, default=str) + "\n")
        # Files, unlike pipes, take any amount and are not held open by what the program leaves running.
        with (
            (folder / _STDIN if program.stdin else Path(os.devnull)).open("rb") as stdin,
            (folder / STDOUT).open("wb") as stdout,
            (folder / _STDERR).open("wb") as stderr,
        ):
            environment = environment_without_rank() | {"PWD": str(folder)}
            status = subprocess.call(words, stdin=stdin, stdout=stdout, stderr=stderr, cwd=folder, env=environment)
        ending = describe_ending(status)
        if status == 0:
            try:
                return self._reader.read(folder)
            except NoValueError as error:
                ending += f", but {error}"
        raise ChildProcessError(f"{shlex.join(words)} ended with {ending}{_last_words(folder)}")

    def _provide(self, arguments: list[str], folder: Path) -> list[str]:
        """Make the files that these arguments name reachable from `folder`.

        They are copied, since any of them may be one that the program writes. Only a script stays where it is,
        to find the modules beside it.
        """
        provided, may_be_script = [], True
        for index, argument in enumerate(arguments):
            option, name = _split(argument)
            source = self._program.home / name
            if not Path(name).is_absolute() and Path(name) not in self._made_by_the_call and _is_file(source):
                is_written = index > 0 and arguments[index - 1].startswith(_OUTPUT_OPTIONS)
                if may_be_script and not option and not is_written and source.suffix.lower() in _SCRIPT_SUFFIXES:
                    name = str(source)
                else:
                    name = name if is_below(name) else f"islands.argument{index + 1}/{source.name}"
                    copy(source, folder / name)
                may_be_script = False
            provided.append(option + name)
        return provided


def _files_below(name: str, home: Path) -> Iterator[tuple[str, Path]]:
    """Without hidden files, caches, logs and run folders."""
    # The folder of the topology file also holds that file, notes and results.
    only_scripts = home.is_relative_to(os.path.normpath(home / name))
    for folder, folders, files in os.walk(home / name):
        is_skipped = is_run_folder(Path(folder))
        folders[:] = [] if is_skipped else sorted(f for f in folders if not f.startswith((".", "__pycache__")))
        for file in [] if is_skipped else sorted(files):
            is_wanted = file.lower().endswith(_SCRIPT_SUFFIXES) if only_scripts else not file.endswith(_LOG_SUFFIXES)
            if is_wanted and not file.startswith("."):
                path = Path(folder, file)
                yield (destination_of(name, home) / path.relative_to(home / name)).as_posix(), path


def _find_executable(name: str, home: Path) -> str:
    is_bare = Path(name).name == name
    path = Path((is_bare and shutil.which(name)) or home / name).absolute()
    if not _is_file(path):
        looked = f"on the PATH or in {home}" if is_bare else f"at {path}"
        remedy = "; give each argument as an entry of its own" if " " in name else ""
        raise InputError(f'there is no program "{name}" {looked}{remedy}')
    if not os.access(path, os.X_OK):
        raise InputError(f'the program "{name}" is not executable; use chmod +x, or name its interpreter before it')
    if os.access(path, os.R_OK):
        with path.open("rb") as file:
            first_line = file.readline(256)
        # The system would report this as "No such file or directory".
        if first_line.startswith(b"#!") and first_line.endswith(b"\r\n"):
            raise InputError(f'the program "{name}" has Windows line ends; save it with LF')
    return str(path)


def _split(argument: str) -> tuple[str, str]:
    """The "--mesh=" of an argument, if it has one, and the rest."""
    found = _OPTION_AND_VALUE.fullmatch(argument)
    assert found
    return found[1] or "", found[2]


def _portable(word: str) -> str:
    option, name = _split(word)
    return option + Path(name).name if Path(name).is_absolute() and not re.search(r"[{}]", name) else word


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # an argument can be too long to be a name
        return False


def _last_words(folder: Path) -> str:
    # Many simulators report their errors on standard output.
    for name, stream in ((_STDERR, "error"), (STDOUT, "output")):
        if (folder / name).is_file() and (text := tail(folder / name, _SHOWN_BYTES)):
            return f"\nIts standard {stream} ends with:\n{text}"
    return ""
