import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands.archipelago.migration import Migrants
from islands.archipelago.statistics import Best, IslandStatus
from islands.archipelago.topology import name_islands
from islands.evaluation.sample import Sample
from islands.network.transport import wire

ANY = wire.ToCoordinator | wire.ToMember | wire.Mail
SAMPLES = [
    wire.Mail(1, 0, (Migrants(1, 0, Sample(np.ones((1, 2)), np.ones(1), np.zeros(1))),)),
    wire.Report(
        1, (IslandStatus(0, 1, 5, best=Best(np.ones(2), 1.0, 0.0, 1.0, 1.0, 0, 0, 1), failures={"raised": 1}),)
    ),
    wire.Order(1, 10, directory=wire.Directory(1, (0,), ((1, "tcp://127.0.0.1:1"),), ()), stop="target"),
]


@pytest.mark.parametrize("message", SAMPLES)
def test_a_message_survives(message):
    frame = wire.encode("run", message)
    assert wire.encode(*wire.decode(frame, ANY)) == frame


@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), max_size=4), st.data())
def test_a_damaged_message_is_a_message_or_a_value_error(message, changes, data):
    frame = bytearray(wire.encode("run", message))
    for position, byte in changes:
        frame[position % len(frame)] = byte
    frame = data.draw(st.sampled_from([frame, frame[: len(frame) // 2], frame + b"\0"]) | st.binary())
    with contextlib.suppress(ValueError):
        assert isinstance(wire.decode(bytes(frame), ANY)[1], ANY)


def test_another_version_is_named():
    with pytest.raises(ValueError, match="protocol version 99"):
        wire.decode(wire.pack([99, "", {}]), ANY)


def test_islands_are_named_in_spans():
    assert name_islands([6, 0, 1, 2, -1]) == "islands 0-2, 6 and the broker"
