"""An algorithm's state: taken from its attributes, packed, and put back exactly as it was."""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from ..evaluation.sample import Sample, Score
from ..serialization import State, decode_array, encode_array, generator_state, restore_generator

_TAGGED = 2  # msgpack extension type
_FACTORIES = {kind.__name__: kind for kind in (int, float, list, dict, set)}
# What msgpack would refuse, or give back as something else: how to take it apart, and how to put it together.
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
    Sample: (lambda sample: [sample.points, sample.values, sample.violations], lambda parts: Sample(*parts)),
}
_MAKERS = {kind.__name__: make for kind, (_, make) in _KINDS.items()}


class Stateful:
    """An object whose attributes are its whole state.

    Attributes may be numbers, strings, arrays, Python's containers of these, a random generator, or another
    `Stateful` that `__init__` creates. Those named in `fixed`, or with a leading underscore, are left out:
    `__init__` must be able to make them again.
    """

    fixed: tuple[str, ...] = ()

    def state(self) -> State:
        """A copy of the state as plain data."""
        return {
            name: value.state() if isinstance(value, Stateful) else _freeze(value)
            for name, value in vars(self).items()
            if not name.startswith("_") and name not in self.fixed
        }

    def restore(self, state: State) -> None:
        """Continue from `state`, which an object made with the same arguments gave."""
        for name, value in state.items():
            current = getattr(self, name, None)
            if isinstance(current, Stateful):
                current.restore(value)
            elif isinstance(current, np.random.Generator):
                restore_generator(current, value)
            else:
                setattr(self, name, _thaw(value))


def _freeze(value: Any) -> Any:
    return generator_state(value) if isinstance(value, np.random.Generator) else _copy(value, _freeze)


def _thaw(value: Any) -> Any:
    if type(value) is dict and value.keys() == {"bit_generator", "state", "has_uint32", "uinteger"}:
        rng = np.random.default_rng()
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
    """Raises `TypeError` for anything that `unpack_state` would not give back as it is."""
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
    if kind not in _KINDS or (kind is np.ndarray and value.dtype.hasobject):
        raise TypeError(f"{value!r:.80} is not plain data")
    if kind is defaultdict and value.default_factory not in _FACTORIES.values():
        raise TypeError(f"the default of a defaultdict must be one of {', '.join(_FACTORIES)}")
    return msgpack.ExtType(_TAGGED, pack_state([kind.__name__, _KINDS[kind][0](value)]))


def _decode(code: int, packed: bytes) -> Any:
    if code != _TAGGED:
        return decode_array(code, packed)
    kind, parts = unpack_state(packed)
    return _MAKERS[kind](parts)
