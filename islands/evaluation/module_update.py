"""In a worker: making the modules that it has imported hold what they hold in the process that started the run."""

import contextlib
import dis
import functools
import importlib
import io
import logging
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from types import CellType, SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.objective import PER_WORKER_REMEDY
from .module_state import LONGEST, Part, contents, geometry, type_name, wraps
from .per_process import is_scratch, per_process_names
from .pickle_scan import PartScan
from .pickler import empty_function

log = logging.getLogger(__name__)

_ABSENT: Any = object()
_LOCKS = {type_name(make()): make for make in (threading.Lock, threading.RLock)}
_CONTAINERS = {"dict": dict, "list": list, "set": set}


@dataclass
class ModuleState:
    """The modules in the order in which they were imported, and the pickles of their opaque parts.

    Opaque parts that share an object are pickled together, and then all are kept or all replaced.
    """

    modules: dict[str, Part]
    opaque: list[tuple[list[int], bytes]]
    same_host: bool


class ModuleUpdate:
    """Imports the modules, pairs each part with the object that the import made in its place, and updates these."""

    def __init__(self, state: ModuleState) -> None:
        self._state = state
        self._began = time.time()
        self._parts: dict[int, Part] = {}
        self._paths: dict[int, str] = {}
        self._objects: dict[int, Any] = {}
        self._paired: dict[int, int] = {}
        """From the id of an object that the import made, to the number of its part."""
        self._lost: dict[int, str] = {}
        """Parts that can be neither sent nor found here, each with the path and the cause."""

    def run(self) -> None:
        modules = {name: importlib.import_module(name) for name in self._state.modules}
        for name, part in self._state.modules.items():
            self._parts[part.number], self._objects[part.number] = part, modules[name]
            for key, inner in part.contents.items():
                self._pair(inner, vars(modules[name]).get(key, _ABSENT), f"{name}.{key}")
        for part in self._parts.values():
            self._make(part)
        changed = {part.number for part in self._parts.values() if part.kind == "opaque" and self._differs(part)}
        # Unpickling an opaque part may look into the parts that it holds, so these are filled both before and after.
        self._fill_all(changed)
        for numbers, pickled in self._state.opaque:
            if not changed.isdisjoint(numbers):
                self._load_opaque(numbers, pickled, changed)
        self._fill_all(set())
        for loss in dict.fromkeys(self._lost.values()):
            log.warning(
                "%s. A worker has what importing the module gives instead. If the objective needs yours, %s",
                loss,
                PER_WORKER_REMEDY,
            )

    def load(self, pickled: bytes) -> Any:
        """Unpickle something that refers to parts by their numbers."""
        return _Unpickler(io.BytesIO(pickled), self._object).load()

    def _object(self, number: int) -> Any:
        if number in self._lost:
            raise InputError(self._lost[number])
        return self._objects[number]

    def _pair(self, part: Any, ours: Any, path: str) -> None:
        if type(part) is not Part:
            return
        is_new = part.number not in self._parts
        self._parts[part.number] = part
        self._paths.setdefault(part.number, path)
        if part.kind == "class":
            ours = _find(*part.detail)
        is_paired = part.number not in self._objects and id(ours) not in self._paired and _fits(part, ours)
        if is_paired:
            self._objects[part.number], self._paired[id(ours)] = ours, part.number
        if part.contents and (is_new or is_paired):
            held = contents(part.kind, ours) if is_paired else {}
            for key, inner in part.contents.items():
                self._pair(inner, held.get(key, _ABSENT), path + _path_step(part, key, path))

    def _make(self, part: Part) -> Any:
        """Give the part an object, if the import made none that fits. A new opaque part is unpickled later."""
        ours = self._objects.get(part.number, _ABSENT)
        if part.kind == "view":
            base = self._make(part.contents["base"])
            if ours is _ABSENT or ours.base is not base or geometry(ours) != part.detail:
                shape, dtype, offset, strides = part.detail
                ours = np.ndarray(shape, dtype, base, offset, strides)
        elif part.kind == "array":
            if ours is _ABSENT or (not ours.flags.writeable and ours.tobytes() != part.detail.tobytes()):
                ours = part.detail
        elif ours is not _ABSENT:
            return ours
        elif part.kind in _CONTAINERS:
            ours = _CONTAINERS[part.kind]()
        elif part.kind == "cell":
            ours = CellType()
        elif part.kind == "function":
            code, home = part.detail[:2]
            ours = empty_function(code, home, tuple(self._make(part.contents[i]) for i in range(len(code.co_freevars))))
        elif part.kind == "object":
            kind = part.contents["__class__"]
            ours = object.__new__(self._make(kind)) if kind.kind == "class" else SimpleNamespace()
            if part.contents["__dict__"].kind == "dict":
                self._objects.setdefault(part.contents["__dict__"].number, vars(ours))
        elif part.kind == "class":
            raise InputError(f"the class {'.'.join(part.detail)} is no longer in its file; import the module again")
        elif part.type_name in _LOCKS:
            ours = _LOCKS[part.type_name]()
        else:
            return ours
        self._objects[part.number] = ours
        return ours

    def _differs(self, part: Part) -> bool:
        """Whether an opaque part is to be replaced. One that differs but cannot be sent is noted as lost."""
        ours = self._objects.get(part.number, _ABSENT)
        if ours is not _ABSENT:
            if part.checksum is None or (part.library and _find(*part.library) is ours):
                return False
            with contextlib.suppress(Exception):
                if PartScan(ours, self._numbers, self._state.same_host).checksum == part.checksum:
                    return False
        if part.error is not None:
            self._lose(part.number, part.error)
        return part.error is None

    @functools.cached_property
    def _numbers(self) -> dict[int, int]:
        return {
            id(ours): number
            for number, ours in self._objects.items()
            if self._parts[number].kind not in ("opaque", "module")
        }

    def _lose(self, number: int, cause: str) -> None:
        self._lost[number] = f"{self._paths[number]} cannot be sent to a worker process ({cause})"

    def _load_opaque(self, numbers: list[int], pickled: bytes, changed: set[int]) -> None:
        try:
            copies = self.load(pickled)
        except InputError:
            raise
        except Exception as error:
            for number in changed.intersection(numbers):
                self._lose(number, f"unpickling it raised {error!r:.200}")
        else:
            self._objects.update(zip(numbers, copies, strict=True))

    def _fill_all(self, pending: set[int]) -> None:
        made = [part for part in self._parts.values() if id(self._objects.get(part.number)) not in self._paired]
        # A new object that lacks one of its parts is of no use.
        while broken := {
            part.number: self._lost[inner.number]
            for part in made
            if part.number not in self._lost and part.kind not in ("opaque", "module")
            for inner in _parts_in(part)
            if inner.number in self._lost
        }:
            self._lost |= broken
        for part in self._parts.values():
            if part.kind not in ("opaque", "view") and part.number not in self._lost:
                self._fill(part, self._objects[part.number], pending)

    def _fill(self, part: Part, ours: Any, pending: set[int]) -> None:
        if part.kind == "array":
            if ours is not part.detail and ours.flags.writeable:
                ours[...] = part.detail
            return
        if part.kind == "function":
            ours.__code__, _, ours.__module__, ours.__name__, ours.__qualname__ = part.detail
        if part.kind in _CONTAINERS and len(part.detail or ()) > LONGEST:
            ours.clear()
            (ours.extend if part.kind == "list" else ours.update)(part.detail)
            return
        held = contents(part.kind, ours)
        wanted = self._wanted(part, held, pending)
        if part.kind == "list":
            ours[:] = wanted.values()
        elif part.kind in _CONTAINERS:
            ours.clear()
            ours.update(part.detail if part.kind == "set" else wanted)
        elif type(ours) is SimpleNamespace:
            vars(ours).update(wanted.get("__dict__", {}))
        else:
            assign: Any = object.__setattr__ if part.kind == "object" else setattr
            for key, value in wanted.items():
                if isinstance(key, str) and value is not held.get(key, _ABSENT):
                    assign(ours, key, value)

    def _wanted(self, part: Part, held: dict[Any, Any], pending: set[int]) -> dict[Any, Any]:
        """What an object is to hold: the sender's values, or this worker's where those are of no use here."""
        sent = contents(part.kind, part.detail) if part.kind in _CONTAINERS and part.detail else part.contents
        lost = {key for key, inner in part.contents.items() if type(inner) is Part and inner.number in self._lost}
        kept = lost | self._set_up_with(lost)
        if part.kind == "module":
            kept |= per_process_names(sys.modules[part.detail])
        wanted = {}
        for key, value in sent.items():
            ours, is_part = held.get(key, _ABSENT), type(value) is Part
            if key in kept or (is_part and value.number in pending):
                value = ours
            elif is_part:
                value = self._objects[value.number]
            if value is not _ABSENT:
                wanted[key] = ours if is_scratch(ours, value, self._began) else value
        return wanted

    def _set_up_with(self, names: set[Any]) -> set[str]:
        """The variables that a function assigns together with one of these, such as a flag that says "loaded"."""
        together: set[str] = set()
        for part in self._parts.values() if names else ():
            if part.kind == "function" and part.detail[0].co_name != "__init__":
                steps = dis.get_instructions(part.detail[0])
                assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_ATTR")}
                together |= assigned if assigned & names else set()
        return together


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, find: Any) -> None:
        super().__init__(stream)
        self._find = find

    def persistent_load(self, number: Any) -> Any:
        return self._find(number)


def _fits(part: Part, ours: Any) -> bool:
    """Whether this object can be made equal to the part in place."""
    if ours is _ABSENT or type_name(ours) != part.type_name:
        return False
    if part.kind == "function":
        code, home = part.detail[:2]
        is_at_home = ours.__globals__ is vars(sys.modules[home])
        return is_at_home and (ours.__code__.co_qualname, ours.__code__.co_freevars) == (
            code.co_qualname,
            code.co_freevars,
        )
    if part.kind == "array":
        layouts = [(array.shape, array.dtype, array.strides) for array in (ours, part.detail)]
        return type(ours.base) is not np.ndarray and layouts[0] == layouts[1]
    if part.kind == "opaque" and "__wrapped__" in part.contents and part.contents["__wrapped__"].kind == "function":
        return bool(getattr(wraps(ours), "__qualname__", None) == part.contents["__wrapped__"].detail[-1])
    return part.kind != "view" or type(ours.base) is np.ndarray


def _find(module: str, qualified_name: str) -> Any:
    return functools.reduce(
        lambda owner, name: getattr(owner, name, _ABSENT), qualified_name.split("."), sys.modules.get(module)
    )


def _parts_in(part: Part) -> Iterator[Part]:
    return (inner for inner in part.contents.values() if type(inner) is Part)


def _path_step(part: Part, key: Any, path: str) -> str:
    """How a user would write the step to one of a part's contents. A final dot stands for an object's attributes."""
    if path.endswith("."):
        return str(key)
    if key == "__dict__":
        return "."
    return f".{key}" if isinstance(key, str) and part.kind != "dict" else f"[{key!r}]"
