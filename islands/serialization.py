"""Plain data, which may be sent or stored: the base of all records, their field types, and their msgpack form."""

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


def generator_state(rng: np.random.Generator) -> State:
    """The state of a random generator as plain data."""
    # PCG64's 128-bit words do not fit msgpack's integers.
    state = dict(rng.bit_generator.state)
    return state | {"state": {key: word.to_bytes(16, "little") for key, word in state["state"].items()}}


def restore_generator(rng: np.random.Generator, state: State) -> None:
    words = {key: int.from_bytes(word, "little") for key, word in state["state"].items()}
    rng.bit_generator.state = state | {"state": words}


def pack(data: Any) -> bytes:
    """Encode plain data and records as msgpack. Arrays become raw little-endian bytes.

    A record that has a method `plain_fields` is stored as what that method returns.
    """
    packed: bytes = msgpack.packb(data, default=_encode)
    return packed


def unpack(packed: bytes) -> Any:
    """Decode what `pack` made. Records come back as dicts. Raises `ValueError` for anything malformed."""
    try:
        return msgpack.unpackb(packed, ext_hook=decode_array)
    except (msgpack.UnpackException, TypeError, OverflowError) as error:
        raise ValueError(f"malformed msgpack: {error}") from error


def encode_array(array: NDArray[Any]) -> Any:
    """The msgpack extension for an array, or None if arrays with its type of element cannot be stored."""
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    if array.dtype.str not in _ELEMENT_TYPES:
        return None
    return msgpack.ExtType(_ARRAY, msgpack.packb([array.dtype.str, array.shape, array.tobytes()]))


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray) and (encoded := encode_array(value)) is not None:
        return encoded
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, msgspec.Struct):
        config = value.__struct_config__
        if config.array_like:
            return msgspec.structs.astuple(value)
        tag = {config.tag_field: config.tag} if config.tag_field else {}
        return tag | (value.plain_fields() if hasattr(value, "plain_fields") else msgspec.structs.asdict(value))
    raise TypeError(f"{value!r:.80} is not plain data")


def decode_array(code: int, packed: bytes) -> NDArray[Any]:
    """Read back what `encode_array` made. It is msgpack's hook for extension types."""
    if code != _ARRAY:
        raise ValueError(f"unknown extension type {code}")
    element_type, shape, raw = msgpack.unpackb(packed)
    if element_type not in _ELEMENT_TYPES:
        raise ValueError(f"unknown element type {element_type!r:.20}")
    return np.frombuffer(raw, element_type).reshape(shape).copy()
