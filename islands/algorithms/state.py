"""Takes an algorithm's state from its attributes, packs it, and puts it back exactly as it was."""

from __future__ import annotations

import importlib
import operator
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, TypeVar

import msgpack
import msgspec
import numpy as np

from ..evaluation.sample import Sample, Score
from ..serialization import State, decode_array, encode_array, generator_state, restore_generator

_TAGGED, _SUBCLASS = 2, 3  # msgpack extension types
_FACTORIES = {kind.__name__: kind for kind in (int, float, list, dict, set)}
# msgpack would refuse these types, or give them back as others. Each has a way to take it apart and to put it together.
_KINDS: dict[type, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    tuple: (list, tuple),
    set: (list, set),
    frozenset: (list, frozenset),
    Counter: (dict, Counter),
    OrderedDict: (dict, OrderedDict),
    defaultdict: (
        lambda table: [table.default_factory.__name__, dict(table)],
        lambda parts: defaultdict(_FACTORIES[parts[0]], parts[1]),
    ),
    deque: (lambda queue: [list(queue), queue.maxlen], lambda parts: deque(*parts)),
    int: (hex, lambda digits: int(digits, 16)),  # beyond 64 bits
    complex: (lambda number: [number.real, number.imag], lambda parts: complex(*parts)),
    np.ndarray: (
        lambda array: [np.lib.format.dtype_to_descr(array.dtype), list(array.shape), array.tobytes()],
        lambda parts: np.frombuffer(parts[2], np.lib.format.descr_to_dtype(parts[0])).reshape(parts[1]).copy(),
    ),
    Score: (lambda score: [score.violation, score.value], lambda parts: Score(*parts)),
    Sample: (
        lambda sample: [sample.points, sample.values, sample.violations, sample.objectives],
        lambda parts: Sample(*parts[:3], objectives=parts[3] if len(parts) > 3 else None),  # format 2 has three
    ),
}
_MAKERS = {kind.__name__: make for kind, (_, make) in _KINDS.items()}
# The same for the user's own classes, which are found again by name among the subclasses of these.
_BASES: dict[type, tuple[Callable[[Any], Any], Callable[[Any, Any], Any]]] = {
    Enum: (lambda member: member.value, operator.call),
    tuple: (tuple, tuple.__new__),
    np.ndarray: (np.asarray, lambda kind, array: array.view(kind)),
    msgspec.Struct: (msgspec.structs.asdict, lambda kind, fields: kind(**fields)),
    **{base: (base, operator.call) for base in (list, dict, str, int, float, bytes)},
}


class InexactStateError(TypeError):
    """A part of a state is data, but would not come back as the object that it is."""


class Stateful:
    """An object whose attributes are its whole state.

    Attributes may be numbers, strings, arrays, Python's containers of these, a random generator, or another
    `Stateful` that `__init__` creates. Those named in `fixed`, or with a leading underscore, are left out:
    `__init__` must be able to make them again.
    """

    fixed: tuple[str, ...] = ()

    def state(self) -> State:
        """Return a copy of the attributes as plain data."""
        return {
            name: value.state()
            if isinstance(value, Stateful)
            else _freeze(dict(value) if has_own_default(value) else value)
            for name, value in vars(self).items()
            if not name.startswith("_") and name not in self.fixed
        }

    def restore(self, state: State) -> None:
        """Continue from a `state` that was taken from an object made with the same arguments."""
        for name, value in state.items():
            current = getattr(self, name, None)
            if isinstance(current, Stateful):
                current.restore(value)
            elif isinstance(current, np.random.Generator):
                restore_generator(current, value)
            elif has_own_default(current):
                setattr(self, name, defaultdict(current.default_factory, _thaw(value)))  # type: ignore[union-attr]
            else:
                setattr(self, name, _thaw(value))


_Part = TypeVar("_Part", bound=Stateful)


class StatefulList(Stateful, list[_Part]):
    """A list of `Stateful` parts. If it may grow, `make` returns a new part for a given index."""

    def __init__(self, parts: Iterable[_Part] = (), make: Callable[[int], _Part] | None = None) -> None:
        super().__init__(parts)
        self._make = make

    def add(self) -> _Part:
        """Make one more part, and return it."""
        assert self._make is not None
        self.append(self._make(len(self)))
        return self[-1]

    def state(self) -> Any:
        return [part.state() for part in self]

    def restore(self, state: Any) -> None:
        while len(self) < len(state):
            self.add()
        for part, part_state in zip(self, state, strict=True):
            part.restore(part_state)


def has_own_default(value: Any) -> bool:
    """Whether the value is a defaultdict with a function as its default, which only `__init__` can make again."""
    return isinstance(value, defaultdict) and value.default_factory not in _FACTORIES.values()


def _freeze(value: Any) -> Any:
    """Return a copy in which random generators are replaced by their states."""
    return generator_state(value) if isinstance(value, np.random.Generator) else _copy(value, _freeze)


def _thaw(value: Any) -> Any:
    """Undo `_freeze`."""
    if type(value) is dict and value.keys() == {"bit_generator", "state", "has_uint32", "uinteger"}:
        rng = np.random.Generator(np.random.PCG64() if value["bit_generator"] == "PCG64" else np.random.PCG64DXSM())
        if isinstance(value["state"]["inc"], bytes):
            restore_generator(rng, value)
            return rng
    return _copy(value, _thaw)


def _copy(value: Any, copy_item: Callable[[Any], Any]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if type(value) in (list, tuple):
        return type(value)(map(copy_item, value))
    if type(value) is dict:
        return {key: copy_item(item) for key, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray | Sample | set | dict | deque) else value


def pack_state(state: Any) -> bytes:
    """Encode a state as msgpack. Raise a `TypeError` for anything that `unpack_state` would not give back as it is."""
    packed: bytes = msgpack.packb(state, default=_encode, strict_types=True)
    return packed


def unpack_state(packed: bytes) -> Any:
    return msgpack.unpackb(packed, ext_hook=_decode, strict_map_key=False)


def _encode(value: Any) -> Any:
    kind = type(value)
    if isinstance(value, np.generic):
        return value.item()
    if kind is np.ndarray and (encoded := encode_array(value)) is not None:
        return encoded
    if isinstance(value, Stateful | np.ma.MaskedArray) or has_own_default(value):
        raise InexactStateError(f"it holds a {kind.__name__} that cannot be made again")
    if kind in _KINDS and not (kind is np.ndarray and value.dtype.hasobject):
        return msgpack.ExtType(_TAGGED, pack_state([kind.__name__, _KINDS[kind][0](value)]))
    for base, (take_apart, _) in _BASES.items():
        if isinstance(value, base) and kind is not base:
            return msgpack.ExtType(
                _SUBCLASS, pack_state([base.__name__, kind.__module__, kind.__qualname__, take_apart(value)])
            )
    raise TypeError(f"{value!r:.80} is not plain data")


def _decode(code: int, packed: bytes) -> Any:
    if code == _TAGGED:
        kind, parts = unpack_state(packed)
        return _MAKERS[kind](parts)
    if code != _SUBCLASS:
        return decode_array(code, packed)
    name, module, qualified_name, parts = unpack_state(packed)
    base = next(base for base in _BASES if base.__name__ == name)
    if module.startswith("islands."):  # stored data makes us import nothing else
        importlib.import_module(module)
    # A script may have another module name in a node, and a notebook may define a class twice.
    kinds = [kind for kind in _subclasses(base) if kind.__qualname__ == qualified_name]
    kinds.sort(key=lambda kind: kind.__module__ == module)
    return _BASES[base][1](kinds[-1], parts) if kinds else parts


def _subclasses(base: type) -> list[type]:
    children: list[type] = type.__subclasses__(base)
    return [kind for child in children for kind in (child, *_subclasses(child))]
