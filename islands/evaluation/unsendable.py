"""Naming the part of an objective that cannot be pickled, as the user would write it."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from types import FunctionType, MethodType
from typing import Any

from ..problem.code_facts import nested
from ..problem.objective import Given, PerWorker
from ..problem.problem import Problem
from ..problem.sources import is_users
from .pickler import CACHED

_MOST_PARTS = 2000
"""The search gives up after it has tried to pickle this many parts."""


def name_unsendable_part(value: Any, can_be_sent: Callable[[Any], bool]) -> str | None:
    """The shortest way from `value` to a library's object that cannot be sent, and that object's type."""
    waiting, seen = [("", value)], {id(value): value}
    for path, holder in waiting:
        parts = list(_parts(path, holder))[: max(0, _MOST_PARTS - len(seen))]
        if not parts and path:
            return f"{path}, a {type(holder).__module__.lstrip('_')}.{type(holder).__name__}".replace("builtins.", "")
        for name, part in parts:
            if id(part) not in seen:
                seen[id(part)] = part
                waiting += [] if can_be_sent(part) else [(name, part)]
    return None


def _parts(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Problem):
        yield from [("fun", value.objective), ("args", value.args), ("bounds", value.space.variables)]
        for limit in value.constraints:
            yield from [(limit.key, limit.function), (f"{limit.key}.args", limit.args)]
    elif isinstance(value, Given):
        yield path, value.function
    elif isinstance(value, PerWorker):
        yield "PerWorker", value._recipe
    elif isinstance(value, FunctionType):
        names = [name for code in nested(value.__code__) for name in code.co_names]
        yield from ((name, value.__globals__[name]) for name in names if name in value.__globals__)
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not yet assigned
                yield name, cell.cell_contents
        arguments = value.__code__.co_varnames[: value.__code__.co_argcount]
        yield from zip(reversed(arguments), reversed(value.__defaults__ or ()), strict=False)
        yield from (value.__kwdefaults__ or {}).items()
    elif isinstance(value, functools.partial):
        yield from [(path, value.func), (f"{path}.args", value.args)]
        yield from ((f"{path}.keywords[{name!r}]", part) for name, part in value.keywords.items())
    elif isinstance(value, MethodType):
        yield from [("self", value.__self__), (path, value.__func__)]
    elif isinstance(value, CACHED):
        yield path, value.__wrapped__
    elif isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        yield from ((f"{path}[{key!r}]", part) for key, part in items)
    elif _is_users_class(kind := value if isinstance(value, type) else type(value)):
        attributes = getattr(value, "__dict__", {}).items()
        yield from ((f"{path}.{name}", part) for name, part in attributes if name not in ("__dict__", "__weakref__"))
        yield from [(kind.__name__, kind)] * (kind is not value)


def _is_users_class(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return kind.__module__ in ("__main__", "types") or (file is not None and is_users(file))
