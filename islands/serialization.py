"""Plain data: the records and the state that may be sent or stored, and their msgpack form."""

from typing import Annotated, Any, TypeAlias

import msgpack
import msgspec
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
State: TypeAlias = dict[str, Any]

Count = Annotated[int, msgspec.Meta(ge=1)]
Natural = Annotated[int, msgspec.Meta(ge=0)]
Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]
Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]
Seconds = Annotated[float, msgspec.Meta(gt=0, description="seconds")]

_ARRAY = 1  # msgpack extension type
_ELEMENT_TYPES = frozenset({"<f8", "<f4", "<i8", "<i4", "<u8", "<u4", "|i1", "|u1", "|b1"})


class Record(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An immutable record whose field types are checked where it enters the program."""


class Stateful:
    """An object whose attributes are its whole state.

    Attributes may be numbers, strings, arrays, lists and string-keyed dicts of these, a random generator, or
    another `Stateful` that `__init__` creates. Those named in `fixed`, or with a leading underscore, are left
    out: `__init__` must be able to make them again.
    """

    fixed: tuple[str, ...] = ()

    def state(self) -> State:
        """A copy of the state as plain data."""
        return {
            name: _freeze(value)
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
                words = {key: int.from_bytes(word, "little") for key, word in value["state"].items()}
                current.bit_generator.state = value | {"state": words}
            else:
                setattr(self, name, _freeze(value))


def _freeze(value: Any) -> Any:
    if isinstance(value, Stateful):
        return value.state()
    if isinstance(value, np.random.Generator):
        # PCG64's 128-bit words do not fit msgpack's integers.
        state = dict(value.bit_generator.state)
        return state | {"state": {key: word.to_bytes(16, "little") for key, word in state["state"].items()}}
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dict):
        return {key: _freeze(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_freeze(item) for item in value]
    return value


def pack(data: Any) -> bytes:
    """Encode plain data and records as msgpack, with arrays as raw little-endian bytes."""
    packed: bytes = msgpack.packb(data, default=_encode)
    return packed


def unpack(packed: bytes) -> Any:
    """Decode what `pack` made. Records come back as dicts. Raises `ValueError` for anything malformed."""
    try:
        return msgpack.unpackb(packed, ext_hook=_decode_array)
    except (msgpack.UnpackException, TypeError, OverflowError) as error:
        raise ValueError(f"malformed msgpack: {error}") from error


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = value.astype(value.dtype.newbyteorder("<"), copy=False)
        if array.dtype.str in _ELEMENT_TYPES:
            return msgpack.ExtType(_ARRAY, msgpack.packb([array.dtype.str, array.shape, array.tobytes()]))
    elif isinstance(value, np.generic):
        return value.item()
    elif isinstance(value, msgspec.Struct):
        config = value.__struct_config__
        tag = {config.tag_field: config.tag} if config.tag_field else {}
        return tag | (value.plain_fields() if hasattr(value, "plain_fields") else msgspec.structs.asdict(value))
    raise TypeError(f"{value!r:.80} is not plain data")


def _decode_array(code: int, packed: bytes) -> NDArray[Any]:
    if code != _ARRAY:
        raise ValueError(f"unknown extension type {code}")
    element_type, shape, raw = msgpack.unpackb(packed)
    if element_type not in _ELEMENT_TYPES:
        raise ValueError(f"unknown element type {element_type!r:.20}")
    return np.frombuffer(raw, element_type).reshape(shape).copy()
