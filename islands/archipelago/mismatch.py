"""Naming what differs between two descriptions of a run."""

from collections.abc import Iterator
from typing import Any

import msgspec

from .plan import Description

_MOST_NAMED = 3


def differences(ours: Description, theirs: Description, here: str, there: str) -> str:
    """The differences in problem and search, or "" if there are none.

    Stop rules and seed are left out: those of the coordinator hold.
    """
    mine, other = dict(_facts(ours)), dict(_facts(theirs))
    # What only one side knows, such as the checksum of a file that the other lacks, is no difference.
    labels = [label for label in mine if label in other and mine[label] != other[label]]
    named = [f"{label} is {other[label]} {there} but {mine[label]} {here}" for label in labels[:_MOST_NAMED]]
    if len(labels) > _MOST_NAMED:
        named.append(f"and {len(labels) - _MOST_NAMED} more")
    return "; ".join(named)


def _facts(description: Description) -> Iterator[tuple[str, Any]]:
    yield from description.problem.items()
    yield "maximize", description.maximize
    yield "noisy", description.noisy
    yield "dimension", len(description.space.variables)
    yield from description.space.facts()
    yield from _fields("[topology]", description.graph)
    yield from _fields("[memespace]", description.memespace)
    for number, island in enumerate(description.islands):
        yield f"the algorithm of island {number}", island.algorithm
        yield from _fields(f"island {number}'s {island.algorithm}", island.settings)
        yield from _fields(f"island {number}'s migration", island.migration)


def _fields(prefix: str, record: Any) -> Iterator[tuple[str, Any]]:
    for key, value in msgspec.json.decode(msgspec.json.encode(record, enc_hook=repr)).items():
        yield f"{prefix} {key}", "unset" if value is None else value
