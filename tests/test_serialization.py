import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from islands.serialization import pack, unpack


@given(arrays(st.sampled_from(["<f8", ">f8", "<i8", "u1", "?"]), array_shapes(min_dims=0, min_side=0)))
def test_arrays_survive_and_come_back_writable(array):
    back = unpack(pack({"array": array.T}))["array"]
    np.testing.assert_array_equal(back, array.T)
    assert back.flags.writeable


def test_arrays_travel_as_little_endian_bytes():
    assert b"\0\0\0\0\0\0\xf0\x3f" in pack(np.array([1.0], ">f8"))


def test_objects_are_neither_packed_nor_unpacked():
    with pytest.raises(TypeError):
        pack(np.array([object()]))
    with pytest.raises(ValueError, match="element type"):
        unpack(msgpack.packb(msgpack.ExtType(1, msgpack.packb(["|O", [1], bytes(8)]))))


@given(st.binary(max_size=60))
def test_a_damaged_array_is_an_array_or_a_value_error(payload):
    with contextlib.suppress(ValueError):
        assert isinstance(unpack(msgpack.packb(msgpack.ExtType(1, payload))), np.ndarray)
