"""An external program as the objective: its description, and running it for one point."""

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
from ...reading.text import listed
from ..checksums import file_facts, imports, module_facts, text_checksum
from ..space import Space
from .answer import AnswerReader
from .files import (
    OUTPUT_OPTIONS,
    SCRIPT_SUFFIXES,
    copy,
    destination_of,
    is_below,
    is_file,
    is_run_folder,
    make_room_for,
    split_option,
)
from .output_file import NoValueError
from .outputs import STDOUT, Fitted, Locator, Output, fitted_outputs
from .placeholder_checks import names_used, unfilled_expressions
from .placeholders import BRACES, Placeholders
from .streams import tail
from .templates import Template, target_of

_STDIN, _STDERR = "islands.stdin", "islands.stderr"
_SHOWN_BYTES = 2000
_LONGEST_SHEBANG = 256
_LOG_SUFFIXES = (".log", ".out", ".err")
_MOST_COMPARED = 1000
"""When a run is resumed, at most this many files of one folder are compared."""
_LARGEST_INCLUDED = 2**20
"""In bytes. Larger input files are not searched for definitions of names."""


@dataclass(frozen=True)
class Program:
    """An external program as an objective, made from a `Command` that has been checked.

    Relative paths start at `base`, except those of the value and the outputs, which are in the call's folder.
    """

    words: tuple[str, ...]
    space: Space
    base: Path
    templates: tuple[str, ...]
    files: tuple[str, ...]
    stdin: bool
    value: Locator
    """Where the value is. It is not used if an output is the goal or is fitted."""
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
        # These go under labels that every run has, because a label that a stored run lacks is not compared.
        if self.delimiters != BRACES:
            identity["template"] += f", with {self.placeholders.written('name')}"
        for output in self.outputs:
            if output.is_needed:
                identity["output"] += f"; {'the goal ' * bool(output.goal)}{output.name} from {output.locator}"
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
            if is_file(self.base / name) and os.access(self.base / name, os.R_OK):
                identity[f"checksum of {_portable(name)}"] = text_checksum(self.base / name)
        return identity

    def _inputs(self) -> list[tuple[str, Path]]:
        """The names and paths of the program and of the files that it may read. Files that it writes are left out."""
        first = Path(self.words[0])
        is_bare = first.name == self.words[0]
        is_installed = shutil.which(first) if is_bare else first.is_absolute() and first.parent.name == "bin"
        names = [] if is_installed else [self.words[0]]
        for before, argument in itertools.pairwise(self.words):
            option, name = split_option(argument)
            introduction = option or ("" if "=" in before else before)
            if not introduction.startswith((*OUTPUT_OPTIONS, "--log")) and not name.endswith(_LOG_SUFFIXES):
                names.append(name)
        inputs = [(name, self.base / name) for name in (*names, *self.files)]
        for name in self.files:
            inputs += itertools.islice(_files_below(name, self.base), _MOST_COMPARED)
        written = {target_of(name, self.base) for name in self.templates} | self.output_files
        return [(name, path) for name, path in inputs if Path(name) not in written]

    @property
    def fitted(self) -> list[Fitted]:
        """The fitted outputs, in the order of the residuals. The list is empty if the problem is no fit."""
        return fitted_outputs(self.outputs)

    @cached_property
    def output_files(self) -> set[Path]:
        return {Path(locator.file) for locator in (self.value, *(output.locator for output in self.outputs))}

    @cached_property
    def placeholders(self) -> Placeholders:
        return Placeholders(self.space, self.delimiters)

    def check_variables(self, templates: list[Template]) -> None:
        """Refuse misspelt placeholders and, if `templates` has all templates, variables that the program never gets."""
        used = names_used(self.placeholders, self._texts(templates), self._included())
        unused = [name for name in self.placeholders.variables if name not in used]
        if unused and not self.stdin and len(templates) == len(self.templates):
            raise InputError(
                f"the program never gets {listed(unused)}; "
                f"put {self.placeholders.written(unused[0])} in an argument or a template, or set stdin"
            )

    def remarks(self) -> list[str]:
        """Warnings about variables in expressions that are not filled in.

        A template that this host lacks is skipped.
        """
        templates = []
        for name in self.templates:
            with contextlib.suppress(InputError):
                templates.append(Template(name, self.base))
        if self.stdin and not templates:
            return []
        return list(unfilled_expressions(self.placeholders, self._texts(templates)))

    def _texts(self, templates: list[Template]) -> dict[str, str]:
        """The texts that may have placeholders, each under a description for messages."""
        texts = {f"argument {number} of the command": word for number, word in enumerate(self.words[1:], start=1)}
        return texts | {f'the template "{template.name}"': template.text for template in templates}

    def _included(self) -> Iterator[str]:
        """The texts of the small input files, which may define names of the program's own."""
        for _, path in self._inputs():
            with contextlib.suppress(OSError, InputError):
                if path.is_file() and path.stat().st_size <= _LARGEST_INCLUDED:
                    yield Template(str(path), self.base).text


class Runner:
    """Runs an external program for one point: writes its input, starts it, and reads its value."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._templates = [Template(name, program.base) for name in program.templates]
        program.check_variables(self._templates)
        for name in program.files:
            if not os.access(program.base / name, os.R_OK):
                raise InputError(f'files names "{name}", but {program.base / name} is missing or cannot be read')
        targets = [template.target for template in self._templates]
        self._made_by_the_call = {*targets, *program.output_files}
        self._reader = AnswerReader(program.value, program.outputs, program.decimal)
        first = program.words[0]
        self._executable = f"./{Path(first)}" if Path(first) in targets else _find_executable(first, program.base)

    def run(self, x: Any, folder: Path) -> Any:
        program, placeholders = self._program, self._program.placeholders
        values = placeholders.values_of(x)
        for name in program.files:
            copy(program.base / name, folder / destination_of(name, program.base))
        arguments = [placeholders.fill(word, values) for word in program.words[1:]]
        words = [self._executable, *self._copy_named_files(arguments, folder)]
        for file in program.output_files:
            make_room_for(folder / file)  # a copied folder may hold the result of an earlier run
        for template in self._templates:
            template.write(placeholders.fill(template.text, values), folder)
        if program.stdin:
            point = values if program.space.names else list(values.values())
            (folder / _STDIN).write_text(json.dumps(point, default=str) + "\n")
        # Unlike pipes, files take any amount of output, and need no waiting for processes that the program leaves.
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
        raise ChildProcessError(f"{shlex.join(words)} ended with {ending}{_end_of_output(folder)}")

    def _copy_named_files(self, arguments: list[str], folder: Path) -> list[str]:
        """Copy the files that the arguments name into `folder`, and return the arguments to use there.

        They are copied because the program may write to any of them. Only a script stays where it is, so that it finds
        the modules beside it.
        """
        provided, may_be_script = [], True
        for index, argument in enumerate(arguments):
            option, name = split_option(argument)
            source = self._program.base / name
            if not Path(name).is_absolute() and Path(name) not in self._made_by_the_call and is_file(source):
                is_written = index > 0 and arguments[index - 1].startswith(OUTPUT_OPTIONS)
                if may_be_script and not option and not is_written and source.suffix.lower() in SCRIPT_SUFFIXES:
                    name = str(source)
                else:
                    name = name if is_below(name) else f"islands.argument{index + 1}/{source.name}"
                    copy(source, folder / name)
                may_be_script = False
            provided.append(option + name)
        return provided


def _files_below(name: str, base: Path) -> Iterator[tuple[str, Path]]:
    """The names and paths of the files in a folder, without hidden files, caches, logs and run folders."""
    # The folder of the topology file also holds that file, notes and results.
    only_scripts = base.is_relative_to(os.path.normpath(base / name))
    for folder, folders, files in os.walk(base / name):
        is_skipped = is_run_folder(Path(folder))
        folders[:] = [] if is_skipped else sorted(f for f in folders if not f.startswith((".", "__pycache__")))
        for file in [] if is_skipped else sorted(files):
            is_wanted = file.lower().endswith(SCRIPT_SUFFIXES) if only_scripts else not file.endswith(_LOG_SUFFIXES)
            if is_wanted and not file.startswith("."):
                path = Path(folder, file)
                yield (destination_of(name, base) / path.relative_to(base / name)).as_posix(), path


def _find_executable(name: str, base: Path) -> str:
    is_bare = Path(name).name == name
    path = Path((is_bare and shutil.which(name)) or base / name).absolute()
    if not is_file(path):
        looked = f"on the PATH or in {base}" if is_bare else f"at {path}"
        remedy = "; give each argument as an entry of its own" if " " in name else ""
        raise InputError(f'there is no program "{name}" {looked}{remedy}')
    if not os.access(path, os.X_OK):
        raise InputError(f'the program "{name}" is not executable; use chmod +x, or name its interpreter before it')
    if os.access(path, os.R_OK):
        with path.open("rb") as file:
            first_line = file.readline(_LONGEST_SHEBANG)
        # The system would report this as "No such file or directory".
        if first_line.startswith(b"#!") and first_line.endswith(b"\r\n"):
            raise InputError(f'the program "{name}" has Windows line ends; save it with LF')
    return str(path)


def _portable(word: str) -> str:
    """The word with only the last part of an absolute path, since the folders above it may differ between hosts."""
    option, name = split_option(word)
    return option + Path(name).name if Path(name).is_absolute() and not re.search(r"[{}]", name) else word


def _end_of_output(folder: Path) -> str:
    """The end of what the program printed, for an error message."""
    # Many simulators report their errors on standard output.
    for name, stream in ((_STDERR, "error"), (STDOUT, "output")):
        if (folder / name).is_file() and (text := tail(folder / name, _SHOWN_BYTES)):
            return f"\nIts standard {stream} ends with:\n{text}"
    return ""
