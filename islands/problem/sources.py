"""Copies of the user's source files as they were when a run began, and the means to import from these copies.

They let the user edit files during a run, without a new worker computing something else.
"""

import contextlib
import functools
import importlib.util
import itertools
import linecache
import logging
import os
import re
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader, all_suffixes
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ..errors import InputError
from .checksums import imports

log = logging.getLogger(__name__)

IMPORTS_BY_TEXT = ("import_module", "__import__")
"""The functions that import a module whose name is computed."""
_LIBRARIES = tuple(f"{folder}{os.sep}" for folder in (Path(__file__).parents[1], sysconfig.get_path("stdlib")))
_CHANGE_OF_PATH, _QUOTED = re.compile(rb"sys\.path\.(?:insert|append)\(.*"), re.compile(rb"""["']([^"'\0]+)["']""")
_MOST_FOLDERS, _MOST_FILES, _LARGEST_FILE = 100, 300, 2**20
"""Limits on copying a whole folder. That is done for code whose imports cannot be found by reading it."""


def is_users(file: str) -> bool:
    """Whether a file belongs neither to an installed library nor to Python. An editable install is the user's."""
    return not ("site-packages" in file or "dist-packages" in file or file.startswith(("<frozen", *_LIBRARIES)))


def own_file(module: Any) -> str | None:
    """The file of one of the user's modules. It is None for any other module, and for the main script."""
    if not issubclass(type(module), ModuleType) or module is sys.modules.get("__main__"):
        return None
    file = object.__getattribute__(module, "__dict__").get("__file__")  # a lazy module would load itself if asked
    return file if isinstance(file, str) and is_users(file) else None


def stamp(file: str) -> tuple[int, int] | None:
    """The size and the time of a file, which change when it is saved. None if there is no such file."""
    with contextlib.suppress(OSError):
        status = Path(file).stat()
        return status.st_size, status.st_mtime_ns
    return None


@dataclass
class Sources:
    """Copies of source files. They are found by following import statements, without running any code."""

    texts: dict[str, bytes] = field(default_factory=dict)
    """The content of each file, by its real path."""
    compiled: dict[str, tuple[int, int] | None] = field(default_factory=dict)
    """The stamps of extension modules, which cannot be loaded from a copy in memory."""
    files: dict[str, str] = field(default_factory=dict)
    """The path of each module, by its name."""
    folders: list[str] = field(default_factory=list)
    """The folders in which modules are looked for after `sys.path`."""
    loaded: dict[str, bool] = field(default_factory=dict)
    """The user's modules that had been imported, each with whether its variables are sent to the workers too."""
    began: float = field(default_factory=time.time)
    _seen: set[str] = field(default_factory=set)

    def add_modules(self, names: Iterable[str]) -> None:
        waiting = list(names)
        for name in waiting:
            if name and name not in self._seen:
                self._seen.add(name)
                waiting.append(name.rpartition(".")[0])
                if (file := self._locate(name)) is not None and is_users(file):
                    self.files[name] = file
                    waiting += self._copy(file, name.split(".")[: None if _is_package(file) else -1])

    def add_file(self, file: Path) -> None:
        self.add_modules(self._copy(str(file), []))

    def add_folder(self, top: Path) -> None:
        folders, files = [top], list[Path]()
        for folder in itertools.islice(folders, _MOST_FOLDERS):
            with contextlib.suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    if entry.name.endswith(".py") and entry.stat().st_size <= _LARGEST_FILE:
                        files.append(Path(entry))
                    elif entry.name.isidentifier() and entry.is_dir() and not Path(entry, "pyvenv.cfg").exists():
                        folders.append(Path(entry))
        for file in files[:_MOST_FILES]:
            self._read(str(file))

    def _read(self, file: str) -> bytes:
        real = os.path.realpath(file)
        with contextlib.suppress(OSError):
            if real not in self.texts:
                self.texts[real] = text_of(real)
        return self.texts.get(real, b"")

    def _copy(self, file: str, package: list[str]) -> list[str]:
        """Copy one file, and return the names of the modules that it imports."""
        if not file.endswith(".py"):
            self.compiled[os.path.realpath(file)] = stamp(file)
            return []
        text, folder = self._read(file), Path(file).parent
        if str(folder) not in self._seen and any(word.encode() in text for word in (*IMPORTS_BY_TEXT, "sys.path")):
            self._seen.add(str(folder))
            self.add_folder(folder)
        for line in _CHANGE_OF_PATH.findall(text):
            named = Path(*map(os.fsdecode, _QUOTED.findall(line)))
            for added in {start / named for start in (folder, folder.parent, Path())} if named.name else ():
                self.add_folder(added)
        return _imports(text, tuple(package))

    def _locate(self, name: str) -> str | None:
        """Find the file of a module without importing it."""
        if name in sys.modules:
            return own_file(sys.modules[name])
        top, *parts = name.split(".")
        if top in sys.modules:
            if own_file(sys.modules[top]) is None and getattr(sys.modules[top], "__file__", None):
                return None
            file, folders = None, list(getattr(sys.modules[top], "__path__", ()))
        elif (spec := find_spec(top) or PathFinder.find_spec(top, self.folders)) is not None:
            file, folders = spec.origin if spec.has_location else None, list(spec.submodule_search_locations or ())
        else:
            return None
        for part in parts:
            folders = [str(Path(folder, part)) for folder in folders if is_users(folder)]
            candidates = (folder + end for folder in folders for end in (f"{os.sep}__init__.py", *all_suffixes()))
            file = next(filter(os.path.isfile, candidates), None)
        return file


_imports = functools.lru_cache(maxsize=1024)(imports)


def _is_package(file: str) -> bool:
    return Path(file).name == "__init__.py"


def find_spec(name: str, path: Sequence[str] | None = None) -> ModuleSpec | None:
    """Where Python would look for a module if it had not imported it yet."""
    finders = (finder for finder in sys.meta_path if finder is not _finder and hasattr(finder, "find_spec"))
    return next(filter(None, (finder.find_spec(name, path) for finder in finders)), None)


class _Finder:
    """Makes Python's import system read the user's modules from the copies."""

    def __init__(self) -> None:
        self.sources: Sources | None = None
        self.used: set[str] = set()
        """A module that is loaded a second time, as by `importlib.reload`, is read from its file, as the user wants."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        assert self.sources is not None
        spec, file = find_spec(name, path), self.sources.files.get(name)
        if file and (spec is None or (name in self.sources.loaded and file != spec.origin and stamp(file))):
            spec = importlib.util.spec_from_file_location(name, file)
        if spec is None or not spec.has_location or not spec.origin or not is_users(spec.origin):
            return spec
        real = os.path.realpath(spec.origin)
        if self.sources.compiled.get(real) not in (None, stamp(real)):
            raise InputError(f"{real} has been rebuilt since the run began, so a new worker would compute other values")
        if spec.origin.endswith(".py"):
            spec.loader = Loader(name, spec.origin)
        return spec


_finder = _Finder()


class Loader(SourceFileLoader):
    """Loads a source file from its copy, if there is one and the file has changed."""

    def get_code(self, fullname: str) -> CodeType | None:
        real, sources = os.path.realpath(self.path), _finder.sources
        if sources is None or real in _finder.used:
            return super().get_code(fullname)
        _finder.used.add(real)
        if sources.loaded.get(fullname) is False:
            log.warning(
                "a worker imports %s by a computed name, so it lacks whatever has been put into that module since it "
                "was imported; name it in an import statement",
                fullname,
            )
        if (text := sources.texts.get(real)) is None:
            if Path(real).stat().st_mtime > sources.began:
                log.warning("%s was saved after the run began, and a worker now imports it as it is", real)
            return super().get_code(fullname)
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            # The file's bytecode saves compiling it. It is compared afterwards, in case it is saved meanwhile.
            code = super().get_code(fullname)
            if self.get_data(self.path) == text:
                return code
        # A traceback must show the lines that ran, and not those of the changed file.
        lines = importlib.util.decode_source(text).splitlines(keepends=True)
        linecache.cache[self.path] = (len(text), None, lines, self.path)
        return compile(text, self.path, "exec", dont_inherit=True)


def import_from(sources: Sources) -> None:
    """Import the user's modules from these copies for as long as this process lives."""
    if _finder.sources is None:
        _finder.sources = sources
        sys.meta_path.insert(0, _finder)


def imports_from_copies() -> bool:
    return _finder.sources is not None


def has_copy(file: Path) -> bool:
    return _finder.sources is not None and os.path.realpath(file) in _finder.sources.texts


def text_of(real: str) -> bytes:
    """The content that this process would import for the file with this real path."""
    copy = _finder.sources.texts.get(real) if _finder.sources else None
    return Path(real).read_bytes() if copy is None else copy


def own_modules() -> Iterator[str]:
    """The names of the user's modules that have been imported."""
    return (name for name, module in sys.modules.copy().items() if own_file(module))
