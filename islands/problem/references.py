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


def source_file(reference: str, folder: Path) -> Path | None:
    """The file that `reference` names, or None if it names a module."""
    origin = reference.rpartition(":")[0]
    return (folder / Path(origin).expanduser()).resolve() if origin.endswith(".py") else None


def load(reference: str, folder: Path) -> Callable[..., Any]:
    """`reference` has been checked to have one of the two forms."""
    origin, _, name = reference.rpartition(":")
    source = source_file(reference, folder)
    if source is not None and not source.is_file():
        raise InputError(f"there is no file {source}; the path is relative to {folder}")
    # As for a script, the modules beside it can be imported.
    beside = str(folder if source is None else source.parent)
    if beside not in sys.path:
        sys.path.append(beside)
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


def _import_file(source: Path) -> ModuleType:
    # The file's own name lets a process pool inside the objective find it, unless another module has that name.
    name = source.stem
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec is None or spec.origin is None or Path(spec.origin).resolve() != source:
        name = f"_user_{checksum(bytes(source))}"
        spec = importlib.util.spec_from_file_location(name, source)
    if name not in sys.modules:
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _position(error: BaseException) -> str:
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    return f" at line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
