"""The variables of the user's own modules, taken apart so that a worker can put them into its own import of these.

A worker imports each module, which gives it its own locks, files and libraries. `module_update.py` then changes in
place whatever differs, so that all that referred to a dict or an array after the import still does.
"""

import abc
import enum
import functools
import sys
import typing
from collections.abc import Collection
from dataclasses import dataclass, field
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, Literal

import numpy as np

from ..problem.sources import own_file
from .pickler import ObjectivePickler, file_map, is_filled, is_found_by_name, is_the_scripts

Kind = Literal["module", "class", "function", "cell", "object", "dict", "list", "set", "array", "view", "opaque"]

DECORATED = "decorated"
"""The detail of a module's function under a library's decorator. A worker keeps its own, which may hold a cache."""
_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})
LONGEST, _DEEPEST = 1000, 40
"""A container that is longer or lies deeper is sent in one piece, which is much quicker, unless it holds only atoms."""
_PICKLING_METHODS = ("__reduce_ex__", "__reduce__", "__getstate__", "__setstate__", "__slots__", "__new__", "__del__")


@dataclass(eq=False)
class Part:
    """One object among a module's variables.

    An "opaque" part is an object that we do not take apart, such as a library's. It is compared by checksum, and
    replaced by a copy if it differs. Its `contents` only lead to the parts that it holds.
    """

    number: int
    kind: Kind
    type_name: str
    detail: Any = None
    """What it takes to find or make such an object."""
    contents: dict[Any, Any] = field(default_factory=dict)
    """Parts, and atoms such as numbers and texts."""
    checksum: bytes | None = None
    error: str | None = None
    """Why an opaque part cannot be sent."""
    library: tuple[str, str] | None = None
    """The module and name of an opaque part that is a library's variable, as after `from os import environ`."""


def is_atom(value: Any) -> bool:
    return type(value) in _ATOMS or (type(value) in (tuple, frozenset) and all(map(is_atom, value)))


def type_name(value: Any) -> str:
    return f"{type(value).__module__}.{type(value).__qualname__}"


def contents(kind: Kind, value: Any) -> dict[Any, Any]:
    """What an object holds, by the keys under which a part of this kind has it."""
    match kind:
        case "module" | "class":
            is_enum = isinstance(value, enum.EnumType)
            return {
                name: held
                for name, held in list(vars(value).items())
                if type(held) is FunctionType or not (is_enum or _is_pythons(name))
            }
        case "function":
            cells: dict[Any, Any] = dict(enumerate(value.__closure__ or ()))
            return cells | {name: getattr(value, name) for name in ("__defaults__", "__kwdefaults__", "__dict__")}
        case "cell":
            return {"cell_contents": value.cell_contents} if is_filled(value) else {}
        case "object":
            return {"__class__": type(value), "__dict__": vars(value)}
        case "dict":
            return dict(value)
        case "list":
            return dict(enumerate(value))
        case "view":
            return {"base": value.base}
        case "opaque":
            return _wrapped(value)
    return {}


def _is_pythons(name: str) -> bool:
    """Whether Python itself keeps this attribute."""
    return (name.startswith("__") and name.endswith("__")) or name == "_abc_impl"


def _wrapped(value: Any) -> dict[Any, Any]:
    kind = type(value)
    if kind is tuple:
        return dict(enumerate(value)) if len(value) <= LONGEST else {}
    names = {
        functools.partial: ("func", "args", "keywords"),
        MethodType: ("__func__", "__self__"),
        property: ("fget", "fset"),
        functools.cached_property: ("func",),
        staticmethod: ("__func__",),
        classmethod: ("__func__",),
    }.get(kind, ())
    return {name: getattr(value, name) for name in names} | ({"__wrapped__": inner} if (inner := wraps(value)) else {})


def wraps(value: Any) -> FunctionType | None:
    """The function inside a library's decorator, such as a cache or a compiler."""
    try:
        inner = object.__getattribute__(value, "__dict__").get("__wrapped__")
    except (AttributeError, TypeError):
        return None
    return inner if type(inner) is FunctionType else None


def geometry(view: np.ndarray) -> tuple[Any, ...]:
    """Where a view lies in the array that it is a view of."""
    assert isinstance(view.base, np.ndarray)
    return view.shape, view.dtype, view.ctypes.data - view.base.ctypes.data, view.strides


def library_variables(ids: Collection[int]) -> dict[int, tuple[str, str]]:
    """Those of these objects that a library holds as a variable, each with the module and the name."""
    found: dict[int, tuple[str, str]] = {}
    for name, module in reversed(sys.modules.copy().items()) if ids else ():
        if type(module) is ModuleType and name != "__main__" and own_file(module) is None:
            found |= {id(value): (name, key) for key, value in vars(module).copy().items() if id(value) in ids}
    return found


class Parts:
    """Takes modules apart. An object that several variables hold becomes one part."""

    def __init__(self, pickler: ObjectivePickler) -> None:
        self.modules: dict[str, Part] = {}
        self.by_id: dict[int, Part] = {}
        self.objects: list[Any] = []
        """The objects themselves, indexed by the numbers of their parts."""
        self.uses: set[str] = set()
        """The modules that the classes and functions among them come from."""
        self._pickler = pickler

    def add_module(self, name: str) -> None:
        module = sys.modules[name]
        part = self.modules[name] = self._new(module, "module", name)
        for key, value in contents("module", module).items():
            # A package holds all its modules that anyone has imported, which the objective may not need.
            if value is None or value is not sys.modules.get(f"{name}.{key}"):
                part.contents[key] = self._take(value, 0)

    def _new(self, value: Any, kind: Kind, detail: Any) -> Part:
        self.objects.append(value)
        return Part(len(self.objects) - 1, kind, type_name(value), detail)

    def _take(self, value: Any, depth: int) -> Any:
        if is_atom(value):
            return value
        if id(value) in self.by_id:
            return self.by_id[id(value)]
        kind: Kind
        kind, detail = self._classify(value) if depth < _DEEPEST else ("opaque", None)
        part = self.by_id[id(value)] = self._new(value, kind, detail)
        if part.detail is not value and depth < _DEEPEST:
            part.contents = {key: self._take(held, depth + 1) for key, held in contents(part.kind, value).items()}
        return part

    def _classify(self, value: Any) -> tuple[Kind, Any]:
        """The kind and the detail of a value's part. The detail of plain data is the data itself."""
        kind = type(value)
        if kind is FunctionType and (home := self._pickler.home(value)):
            self.uses.add(home)
            return "function", (value.__code__, home, value.__module__, value.__name__, value.__qualname__)
        if kind is CellType:
            return "cell", None
        if issubclass(kind, type) and self._is_own(value):
            self.uses.add(value.__module__)
            return "class", (value.__module__, value.__qualname__)
        if kind in (list, set, dict) and (kind is not dict or all(map(is_atom, value))):
            name: Kind = "list" if kind is list else "set" if kind is set else "dict"
            if _ATOMS.issuperset(map(type, value.values() if kind is dict else value)):
                return name, value
            if kind is not set and len(value) <= LONGEST:
                return name, None
        if kind is np.ndarray and not value.dtype.hasobject and file_map(value) is None:
            if type(value.base) is np.ndarray and value.base.flags.forc and value.size:
                return "view", geometry(value)
            return "array", value
        if kind is SimpleNamespace or (self._is_own(kind) and all(map(self._adds_no_pickling, kind.__mro__))):
            return "object", None
        is_decorated = wraps(value) and not is_the_scripts(value) and is_found_by_name(value)
        return "opaque", DECORATED if is_decorated else None

    def _is_own(self, kind: type) -> bool:
        name = kind.__module__
        file = own_file(sys.modules.get(name)) or ""
        return file.endswith(".py") and self._pickler.is_imported(name) and is_found_by_name(kind)

    def _adds_no_pickling(self, kind: type) -> bool:
        """Whether an instance of this base class is no more than its attributes."""
        is_plain = self._is_own(kind) and vars(kind).keys().isdisjoint(_PICKLING_METHODS)
        return is_plain or kind in (object, abc.ABC, typing.Generic)
