"""Finding the function or class that a user names as "model.py:loss" or "package.module:loss"."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, suggest
from .checksums import checksum
from .sources import Loader, Sources, has_copy, imports_from_copies, stamp

_imported: dict[str, tuple[str, tuple[int, int] | None]] = {}
"""The modules that this process has imported only for a reference, each with its file and that file's stamp."""


def source_file(reference: str, folder: Path) -> Path | None:
    """The file that `reference` names, or None if it names a module."""
    origin = reference.rpartition(":")[0]
    return (folder / Path(origin).expanduser()).resolve() if origin.endswith(".py") else None


def load(reference: str, folder: Path) -> Callable[..., Any]:
    """Import what `reference` names. The caller has checked that it has one of the two forms."""
    origin, _, name = reference.rpartition(":")
    source = source_file(reference, folder)
    if source is not None and not (source.is_file() or has_copy(source)):
        raise InputError(f"there is no file {source}; the path is relative to {folder}")
    # The modules beside the file can be imported, as they can from a script.
    beside = str(folder if source is None else source.parent)
    if beside not in sys.path:
        sys.path.append(beside)
    if not imports_from_copies():
        add_sources(reference, folder, sources := Sources())
        files = sources.files | ({} if source is None else {_module_name(source): str(source)})
        _imported.update({name: (file, stamp(file)) for name, file in files.items() if name not in sys.modules})
    try:
        module = importlib.import_module(origin) if source is None else _import_file(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {origin} failed{_position(error)}: {error!r}") from error
    found = getattr(module, name, None)
    if found is None:
        public = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f'{origin} has no "{name}"; {suggest(name, public)}')
    if not callable(found):
        raise InputError(f'"{name}" in {origin} is a {type(found).__name__}; it must be a function or a class')
    result: Callable[..., Any] = found
    return result


def add_sources(reference: str, folder: Path, sources: Sources) -> None:
    """Copy the file that `reference` names, and those of the user's modules that it imports."""
    # A reference means the file as it is now, and not as an earlier run in this process found it.
    if any(stamp(file) != then for file, then in _imported.values()):
        for name in _imported:
            sys.modules.pop(name, None)
        _imported.clear()
    source = source_file(reference, folder)
    sources.folders.append(str(folder if source is None else source.parent))
    if source is None:
        sources.add_modules([reference.rpartition(":")[0]])
    elif source.is_file() or has_copy(source):
        sources.add_file(source)
        sources.add_modules({_module_name(source)} & sys.modules.keys())


def _module_name(source: Path) -> str:
    # The file's own name lets a process pool inside the objective find it, unless another module has that name.
    try:
        spec = importlib.util.find_spec(source.stem)
    except (ImportError, ValueError):
        spec = None
    is_own_name = spec is not None and spec.origin is not None and Path(spec.origin).resolve() == source
    return source.stem if is_own_name else f"_user_{checksum(bytes(source))}"


def _import_file(source: Path) -> ModuleType:
    name = _module_name(source)
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, source, loader=Loader(name, str(source)))
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _position(error: BaseException) -> str:
    """Says where in the user's file an import failed, for a message."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).parent != Path(__file__).parent and "importlib" not in frame.filename
    ]
    return f" at line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
