"""Pickles a value only to learn what it uses, whether it can be sent, and whether a worker has an equal one."""

import contextlib
import dis
import hashlib
import io
import pickle
import sys
from collections.abc import Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..problem.code_facts import nested
from .pickler import ObjectivePickler, file_map, is_found_by_name

_CONSTANTS = (str, bytes, tuple, frozenset, type, FunctionType, type(abs), CodeType, ModuleType, np.dtype, np.ufunc)
_IDENTIFYING_ATTRIBUTES = ("_name", "total_changes")
"""Attributes that tell two handles apart: the file of a ctypes library, and the rows written to an SQLite database."""


class PickleScan(ObjectivePickler):
    """Pickles a value into a checksum, and goes on past the parts that cannot be pickled."""

    def __init__(self, value: Any, same_host: bool = True) -> None:
        self._hash = hashlib.sha256()
        super().__init__(self, same_host, buffer_callback=self.write)
        self.modules: set[str] = set()
        self.codes: list[CodeType] = []
        self.error: str | None = None
        with self:
            try:
                self.dump(value)
            except Exception as error:
                self.error = str(error)
        self.checksum = self._hash.digest()

    def write(self, data: Any) -> None:
        self._hash.update(data.raw() if isinstance(data, pickle.PickleBuffer) else data)

    def objects(self) -> list[Any]:
        return [value for _, value in self.memo.copy().values()]

    def reducer_override(self, value: Any) -> Any:
        try:
            return self._reduce(value)
        except Exception as error:
            self.error = self.error or str(error)
            facts = [type(value).__name__]
            if type(value).__module__ in ("ctypes", "sqlite3"):
                with contextlib.suppress(Exception):
                    facts += [str(getattr(value, name)) for name in _IDENTIFYING_ATTRIBUTES if name in dir(value)]
            elif isinstance(value, io.IOBase) and getattr(value, "mode", "") in ("r", "rb"):
                facts.append(str(getattr(value, "name", "")))
            return str, (" ".join(facts),)

    def _reduce(self, value: Any) -> Any:
        kind = type(value)
        if kind is CodeType:  # what marshal writes depends on reference counts
            self.codes.append(value)
            return tuple, ((value.co_code, value.co_consts, repr(value.co_names)),)
        if issubclass(kind, ModuleType):
            self.modules.add(value.__name__)
        elif kind is FunctionType:
            self.modules.add(self.home(value) or value.__module__)
        elif issubclass(kind, type):
            self.modules.add(value.__module__)
            if not (self.is_imported(value.__module__) and is_found_by_name(value)) and value.__module__ != "builtins":
                # cloudpickle would give it a random id.
                state = super().reducer_override(value)[2:3]
                return list, (), None, iter([value.__qualname__, value.__bases__, state])
        reduced = super().reducer_override(value)
        if reduced is NotImplemented and not issubclass(kind, FunctionType | type):
            reducer = self.dispatch_table.get(kind)
            reduced = reducer(value) if reducer else value.__reduce_ex__(self.proto)
            if isinstance(reduced, str):
                self.modules.add(getattr(value, "__module__", ""))
        return reduced


class PartScan(PickleScan):
    """Scans one part of a module's state. The other parts that it holds are written as their numbers."""

    def __init__(self, value: Any, numbers: Mapping[int, int], same_host: bool) -> None:
        self._numbers = numbers
        super().__init__(value, same_host)

    def persistent_id(self, value: Any) -> int | None:
        return self._numbers.get(id(value))

    def _reduce(self, value: Any) -> Any:
        # cloudpickle would turn an open file into a text in memory.
        if type(value) is io.TextIOWrapper and value not in (sys.stdout, sys.stderr):
            raise TypeError("it is an open file")
        if issubclass(type(value), np.ndarray) and getattr(file_map(value), "mode", "") in ("r+", "w+"):
            raise TypeError("it is a memory map that is written to")
        return super()._reduce(value)

    def changeable(self) -> set[int]:
        """The ids of the objects in it that a copy must share with the copies of other parts."""
        return {id(value) for value in self.objects() if not issubclass(type(value), _CONSTANTS)}


def imported_names(code: CodeType) -> set[str]:
    """The modules that a function imports when it runs, and the names that it takes from them."""
    names, module = set(), ""
    for inner in nested(code):
        for step in dis.get_instructions(inner) if dis.opmap["IMPORT_NAME"] in inner.co_code[::2] else ():
            if step.opname == "IMPORT_NAME":
                names.add(module := step.argval)
            elif step.opname == "IMPORT_FROM":
                names.add(f"{module}.{step.argval}")
    return names
