"""Extends cloudpickle to what objectives hold: the user's functions, caches, memory maps and progress bars."""

import ctypes
import functools
import importlib
import logging
import marshal
import mmap
import operator
import pkgutil
import sys
import weakref
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import IO, Any

import cloudpickle
import numpy as np

from ..errors import InputError
from ..problem.sources import find_spec, own_file, stamp

log = logging.getLogger(__name__)

CACHED = type(functools.cache(abs))
_GLOBAL_GENERATORS = {
    id(pkgutil.resolve_name(name)): name for name in ("random:random.__self__", "numpy.random:rand.__self__")
}
"""Each worker seeds its own, and a function that was imported from one of these modules must draw from that."""


def is_importable(module: ModuleType) -> bool:
    """Whether a child can import it. Of any other module, the functions and classes that are used are copied."""
    name = module.__name__
    # One that is still being imported has started the run, and would start another.
    is_running = own_file(module) and getattr(getattr(module, "__spec__", None), "_initializing", False)
    return sys.modules.get(name) is module and not is_running and find_spec(name.partition(".")[0]) is not None


def is_found_by_name(value: Any) -> bool:
    """Whether a function or class is the one that its module has under its name."""
    found: Any = sys.modules.get(getattr(value, "__module__", None) or "")
    for name in getattr(value, "__qualname__", "<locals>").split("."):
        found = getattr(found, name, None)
    return found is value


def is_the_scripts(value: Any) -> bool:
    return type(value) is FunctionType and value.__globals__ is vars(sys.modules["__main__"])


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Use it in a `with` block. With `same_host`, the reader can open this process's files."""

    def __init__(self, stream: IO[bytes] | Any, same_host: bool = False, **options: Any) -> None:
        super().__init__(stream, **options)
        self.of_the_script: dict[str, Any] = {}
        """The functions and classes that were met, and that `__main__` has under their names."""
        self._same_host = same_host
        self._copied: list[ModuleType] = []
        self._is_imported: dict[str, bool] = {"__main__": False}

    def __enter__(self) -> "Pickler":
        return self

    def __exit__(self, *_: object) -> None:
        for module in self._copied:
            cloudpickle.unregister_pickle_by_value(module)

    def is_imported(self, name: str) -> bool:
        """Whether the reader is to import that module."""
        if name not in self._is_imported:
            module, registered = sys.modules.get(name), cloudpickle.list_registry_pickle_by_value()
            by_value = module is None or any(f"{name}.".startswith(f"{other}.") for other in registered)
            if module is not None and not by_value and not is_importable(module):
                cloudpickle.register_pickle_by_value(module)
                self._copied.append(module)
                by_value = True
            self._is_imported[name] = not by_value
        return self._is_imported[name]

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is CodeType:  # cloudpickle drops the name of the file
            return marshal.loads, (marshal.dumps(value),)
        if kind is type(ctypes.Array) and value.__bases__ == (ctypes.Array,) and "_Array_" in value.__name__:
            return operator.mul, (value._type_, value._length_)
        if id(value) in _GLOBAL_GENERATORS:
            return pkgutil.resolve_name, (_GLOBAL_GENERATORS[id(value)],)
        if issubclass(kind, FunctionType | type | CACHED):
            is_imported = self.is_imported(value.__module__)
            if value.__module__ == "__main__" and is_found_by_name(value) and "." not in value.__qualname__:
                self.of_the_script[value.__qualname__] = value
            if kind is CACHED and not (is_imported and is_found_by_name(value)):
                return _cached, (value.__wrapped__, value.cache_parameters()), _attributes(value)
        elif issubclass(kind, ctypes.CDLL):  # a copy could be made, but not loaded
            raise TypeError("it is a library loaded by ctypes")
        elif kind is weakref.WeakKeyDictionary:  # as in functools.singledispatch
            return kind, (), None, None, iter(list(value.items()))
        elif kind is functools.cached_property:  # it holds a lock
            return kind, (value.func,), {"attrname": value.attrname}
        elif kind in (np.ndarray, np.memmap) and self._same_host and (recipe := _map_recipe(value)):
            return _open_map, recipe
        elif (bars := sys.modules.get("tqdm.std")) and issubclass(kind, bars.tqdm):
            return _idle_bar, (value.total, bool(value.disable))
        return super().reducer_override(value)


class ObjectivePickler(Pickler):
    """Pickles for a child that only calls the objective. Copied functions get the globals of their real module.

    So all of them see the same variables, and a process pool inside the objective finds the script's functions.
    """

    def __init__(self, stream: IO[bytes] | Any, same_host: bool = False, **options: Any) -> None:
        super().__init__(stream, same_host, **options)
        self.globals_ref[id(vars(sys.modules["__main__"]))] = _Globals("__main__")

    def home(self, function: FunctionType) -> str | None:
        """The user's module whose globals it uses, if the reader imports that."""
        name = function.__globals__.get("__name__", "")
        module = sys.modules.get(name)
        return name if own_file(module) and vars(module) is function.__globals__ and self.is_imported(name) else None

    def reducer_override(self, value: Any) -> Any:
        if type(value) is FunctionType and (home := self.home(value)) and not is_found_by_name(value):
            cells = dict(enumerate(value.__closure__ or ()))
            contents = {index: cell.cell_contents for index, cell in cells.items() if is_filled(cell)}
            state = contents, {name: getattr(value, name) for name in FUNCTION_ATTRIBUTES}
            return empty_function, (value.__code__, home), state, None, None, _fill_function
        if is_the_scripts(value) and value.__module__ != "__main__":  # a wrapper, under the name of what it wraps
            return self._dynamic_function_reduce(value)
        return super().reducer_override(value)


FUNCTION_ATTRIBUTES = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__", "__dict__")


def is_filled(cell: CellType) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return False
    return True


def empty_function(code: CodeType, module: str, cells: tuple[CellType, ...] | None = None) -> FunctionType:
    closure = tuple(CellType() for _ in code.co_freevars) if cells is None else cells
    return FunctionType(code, _globals(module), closure=closure)


def _fill_function(function: FunctionType, state: tuple[dict[int, Any], dict[str, Any]]) -> None:
    for index, content in state[0].items():
        (function.__closure__ or ())[index].cell_contents = content
    for name, value in state[1].items():
        setattr(function, name, value)


class _Globals:
    def __init__(self, module: str) -> None:
        self._module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return _globals, (self._module,)


def _globals(module: str) -> dict[str, Any]:
    return vars(importlib.import_module(module))


def _attributes(cached: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(cached).items() if name != "cache_parameters"}


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _idle_bar(total: float | None, was_disabled: bool) -> Any:
    if not was_disabled:
        log.warning("a worker process cannot move your tqdm bar; use progress=True, or move the bar in a callback")
    return importlib.import_module("tqdm").tqdm(total=total, disable=True)


def file_map(array: np.ndarray) -> np.memmap | None:
    """The map of a file that the array is, or is a view of."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap) else None


def _map_recipe(array: np.ndarray) -> tuple[Any, ...] | None:
    """The arguments of `_open_map`, if the array is a view of a file that is mapped for reading."""
    whole = file_map(array)
    if whole is None or whole.mode != "r" or not array.size or not (now := stamp(file := str(whole.filename))):
        return None
    view = array.shape, array.dtype, array.ctypes.data - whole.ctypes.data, array.strides
    return file, now, whole.offset, whole.nbytes, view, type(array) is np.memmap


def _open_map(file: str, then: tuple[int, int], offset: int, size: int, view: Any, is_memmap: bool) -> np.ndarray:
    if stamp(file) != then:
        raise InputError(f"{file}, which the objective holds as a memory map, has changed since the run began")
    whole = np.memmap(file, np.uint8, "r", offset, (size,))
    shape, dtype, start, strides = view
    kind: type[np.ndarray] = np.memmap if is_memmap else np.ndarray
    array = np.ndarray.__new__(kind, shape, dtype, whole, start, strides)
    if is_memmap:
        vars(array).update(vars(whole))
    return array
