"""Checksums of a Python function and of what it uses, by which a resume notices that it has been redefined.

Each part has a label of its own, and only labels that both sides have are compared. So anything that may change while
the function stays the same is left out: counters, lists, libraries, and the code under another Python version.
"""

import bisect
import contextlib
import dis
import enum
import functools
import inspect
import platform
import re
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .checksums import checksum
from .sources import is_users

_MOST_PARTS = 500
"""Limits the time, and the size of a run's description. The parts nearest to the objective are taken first."""
_DEEPEST_CONSTANT = 8
"""Tuples that are nested more deeply do not count as constants."""
_DIGITS_OF_A_TYPED_NUMBER = 4
"""A float with at most this many decimals was typed by someone, and is no reading of a clock."""
_COMPILER = f"{platform.python_implementation()} {platform.python_version()}" + " -O" * sys.flags.optimize
_LAYOUT = frozenset({"NOP", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"})
"""Instructions that depend on how the lines are broken, or on where a module was imported."""
_WRAPPED = ("__wrapped__", "py_func", "pyfunc")
"""The attributes in which functools, Numba and NumPy keep the function that they wrap."""
_CONSTRUCTORS = ("__init__", "__post_init__")
_WRITES_BY_NAME = frozenset({"setattr", "__setattr__", "__dict__", "vars", "globals"})
"""Code that uses one of these could assign to any variable, so none of its constants is compared."""
_GLOBAL_ASSIGNMENTS = frozenset({dis.opmap["STORE_GLOBAL"]})
_ASSIGNMENTS = _GLOBAL_ASSIGNMENTS | {dis.opmap["STORE_ATTR"], dis.opmap["STORE_DEREF"]}


def code_facts(function: Any) -> dict[str, str]:
    """The checksums of a function and of what it uses, by label. None of the user's code is run."""
    walker = _CodeWalker()
    walker.run(function)
    return walker.facts()


class _CodeWalker:
    """Follows a callable to the user's own functions, objects and constants.

    Each part is known by its path, which is the chain of names that leads to it, as in "objective.model.rate".
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[str, Any]] = deque()
        self._seen: dict[int, Any] = {}
        self._code: dict[str, str] = {}
        self._constants: dict[str, str] = {}
        self._holders: list[tuple[str, Any, set[str]]] = []
        """The user's modules, classes and objects, each with the attributes that have been looked up in it."""
        self._used = {"__call__"}
        self._assigned: set[str] = set()
        """Names that some function assigns to. They hold state, such as a count of calls."""
        self._namespaces: set[int] = set()

    def run(self, function: Any) -> None:
        self._waiting.append(("objective", function))
        while self._waiting and len(self._code) + len(self._constants) + len(self._holders) < _MOST_PARTS:
            # A proxy object may raise at any access, and that must not keep the run from starting.
            with contextlib.suppress(Exception):
                self._visit(*self._waiting.popleft())
            if not self._waiting:
                self._look_up_attributes()

    def facts(self) -> dict[str, str]:
        constants = self._constants if self._used.isdisjoint(_WRITES_BY_NAME) else {}
        labelled = ((self._code, f"checksum of the code of {{}} ({_COMPILER})"), (constants, "checksum of {}"))
        return {
            label.format(path): fact
            for facts, label in labelled
            for path, fact in facts.items()
            if not self._is_state(path)
        }

    def _is_state(self, path: str) -> bool:
        return not self._assigned.isdisjoint(path.split(".")[1:])

    def _visit(self, path: str, value: Any) -> None:
        if (text := _constant(value)) is not None:
            if not _is_incidental(value):
                self._constants[path] = checksum(text.encode())
        elif isinstance(value, BuiltinFunctionType | np.ufunc):
            self._constants[path] = checksum(value.__name__.encode())
        elif not self._is_state(path):
            self._follow(path, value)

    def _follow(self, path: str, value: Any) -> None:
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value  # held, so that its id is not used again
        if isinstance(value, functools.partial):
            self._bind(path, value.func, value.args, value.keywords)
        elif isinstance(recipe := inspect.getattr_static(value, "_recipe", None), functools.partial):
            self._used.update(_CONSTRUCTORS)
            self._waiting.append((path, recipe))  # the factory of a PerWorker
        elif isinstance(value, MethodType):
            self._waiting += [(path, value.__func__), (f"{path}.self", value.__self__)]
        elif isinstance(value, staticmethod | classmethod):
            self._waiting.append((path, value.__func__))
        elif isinstance(value, property):
            self._waiting.append((path, value.fget))
        elif isinstance(value, FunctionType) and is_users(value.__code__.co_filename):
            self._read_function(path, value)
        elif not isinstance(value, FunctionType) and _is_users_holder(value):
            self._holders.append((path, value, set()))
            for kind in (value if isinstance(value, type) else type(value)).__mro__:
                self._note_assignments(vars(kind).values())
        else:
            wrapped = (inspect.getattr_static(value, name, None) for name in _WRAPPED)
            self._waiting += [(path, inner) for inner in wrapped if inner is not None][:1]

    def _bind(self, path: str, function: Any, args: Iterable[Any], keywords: Mapping[str, Any]) -> None:
        self._waiting.append((path, function))
        for name, value in [*enumerate(args), *sorted(keywords.items())]:
            if type(value) is np.ndarray and not value.dtype.hasobject:  # data, as in `args`
                self._constants[f"{path}({name})"] = checksum(value.tobytes())
            else:
                self._waiting.append((f"{path}({name})", value))

    def _read_function(self, path: str, function: FunctionType) -> None:
        code, namespace = function.__code__, function.__globals__
        self._code[path] = _code_checksum(code)
        self._note_assignments([function])
        if id(namespace) not in self._namespaces:  # another function, such as a callback, may assign to a global
            self._namespaces.add(id(namespace))
            self._note_assignments(namespace.values(), only_globals=True)
        names = {step.argval for step in _all_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        self._used.update(name for inner in nested(code) for name in inner.co_names)
        parts = {name: namespace[name] for name in names if name in namespace}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not yet assigned
                parts[name] = cell.cell_contents
        parts |= zip(
            reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ()), strict=False
        )
        parts |= function.__kwdefaults__ or {}
        self._waiting += [(f"{path}.{name}", parts[name]) for name in sorted(parts)]

    def _note_assignments(self, candidates: Iterable[Any], only_globals: bool = False) -> None:
        wanted = _GLOBAL_ASSIGNMENTS if only_globals else _ASSIGNMENTS
        for candidate in list(candidates):
            function = candidate.fset if type(candidate) is property else candidate
            if type(function) is not FunctionType or not is_users(function.__code__.co_filename):
                continue
            code = function.__code__
            if all(wanted.isdisjoint(inner.co_code[::2]) for inner in nested(code)):
                continue
            previous = None
            for step in _all_instructions(code):
                is_setup = code.co_name in _CONSTRUCTORS and previous == code.co_varnames[0]
                is_state = (step.opname == "STORE_ATTR" and not is_setup) or (
                    step.opname == "STORE_DEREF" and step.argval in code.co_freevars
                )
                if step.opname == "STORE_GLOBAL" or (is_state and not only_globals):
                    self._assigned.add(step.argval)
                previous = step.argval[-1] if "FAST" in step.opname and type(step.argval) is tuple else step.argval

    def _look_up_attributes(self) -> None:
        """Follow only the attributes that the code names, so that a method for plotting, say, may change freely."""
        for path, holder, done in self._holders:
            names = self._used | set(_CONSTRUCTORS) if isinstance(holder, type) else self._used
            for name in sorted(names - done):
                done.add(name)
                with contextlib.suppress(AttributeError):
                    value = inspect.getattr_static(holder, name)
                    if inspect.ismemberdescriptor(value) and not isinstance(holder, type):
                        value = value.__get__(holder)
                    if not name.startswith("__") or type(value) is FunctionType:
                        self._waiting.append((f"{path}.{name}", value))


def _is_users_holder(value: Any) -> bool:
    """Whether this is one of the user's own modules or classes, or an instance of such a class."""
    if isinstance(value, ModuleType):
        return is_users(vars(value).get("__file__") or "<frozen>")
    kind = value if isinstance(value, type) else type(value)
    module = sys.modules.get(kind.__module__)
    return module is None or kind.__module__ == "__main__" or _is_users_holder(module)


def _constant(value: Any, depth: int = 0) -> str | None:
    """A text for an immutable value that is the same in every process. None if the value can change."""
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, np.number | np.bool_ | np.str_):
        return ascii(value.item())
    if value is None or type(value) in (bool, int, float, complex, str, bytes, range, slice):
        return hex(value) if type(value) is int else ascii(value)
    if isinstance(value, tuple | frozenset) and depth < _DEEPEST_CONSTANT:
        items = [_constant(item, depth + 1) for item in value]
        if None not in items:
            return repr(items if isinstance(value, tuple) else sorted(map(str, items)))
    return None


def _is_incidental(value: Any) -> bool:
    """Whether it is an absolute path, or a reading of a clock in this process. Both may differ at each start."""
    if isinstance(value, tuple):
        return any(map(_is_incidental, value))
    if isinstance(value, str):
        return PurePath(value).is_absolute()
    if not isinstance(value, float) or value < 1 or value == round(value, _DIGITS_OF_A_TYPED_NUMBER):
        return False
    import psutil  # slow to load, and seldom needed

    age = time.time() - psutil.Process().create_time() + 1
    return any(0 <= clock() - value <= age for clock in (time.time, time.monotonic, time.perf_counter))


def nested(code: CodeType) -> Iterator[CodeType]:
    """A code object, and all functions, classes and comprehensions that are defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _all_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for inner in nested(code):
        yield from dis.get_instructions(inner)


def _code_checksum(code: CodeType) -> str:
    """A checksum of what the code does. Its file, lines, comments, docstring and local names do not count."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _LAYOUT]
    words: list[tuple[str, Any]] = []
    offsets: list[int] = []
    local_numbers = {name: number for number, name in enumerate(code.co_varnames)}
    for step in steps:
        argument = step.argval
        if step.opcode in dis.haslocal and not isinstance(argument, int):
            # Two of these become one instruction if they are on the same line.
            names = argument if isinstance(argument, tuple) else (argument,)
            kinds = re.findall("LOAD|STORE", step.opname) if len(names) > 1 else [step.opname.partition("_FAST")[0]]
            words += [(kind, local_numbers.get(name, name)) for kind, name in zip(kinds, names, strict=False)]
        elif step.opcode in dis.hasjrel:
            words.append((step.opname, [argument]))
        elif argument == "__firstlineno__":
            words[-1] = ("line", None)
        else:
            text = _code_checksum(argument) if isinstance(argument, CodeType) else _constant(argument)
            if step.opname == "KW_NAMES" and step.arg is not None:  # Python 3.11 does not look these up
                text = _constant(code.co_consts[step.arg])
            words.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), text or step.argrepr))
        offsets += [step.offset] * (len(words) - len(offsets))
    # Where a jump lands is counted in the instructions that are kept.
    words = [(name, bisect.bisect_left(offsets, to[0]) if isinstance(to, list) else to) for name, to in words]
    return checksum(ascii(words).encode())
