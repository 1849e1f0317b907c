"""The messages, and their form on the wire. docs/protocol.md describes them."""

from typing import Any, TypeAlias

import msgspec

from ..archipelago.migration import Parcel
from ..archipelago.plan import Description
from ..archipelago.referee import Reason
from ..archipelago.rounds import Turn
from ..archipelago.settings import StopRules
from ..archipelago.status import IslandStatus
from ..plain import Natural, Record, pack, unpack

VERSION = 1
MAX_MESSAGE_BYTES = 64 * 2**20


class Hello(Record, frozen=True, tag="hello"):
    """A member asks to join. It repeats this until it is welcomed or refused."""

    host: str
    description: Description
    addresses: tuple[tuple[int, str], ...]
    """Each of its islands, or the broker, with the endpoint at which it takes mail."""
    workers: Natural
    own_broker: bool = False
    """Its file says that the broker is a process of its own."""


class Waiting(Record, frozen=True, tag="waiting"):
    whom: str


class Refusal(Record, frozen=True, tag="refusal"):
    cause: str


class Welcome(Record, frozen=True, tag="welcome"):
    seed: Natural
    sync: bool
    stop: StopRules
    directory: Natural
    addresses: tuple[tuple[int, str], ...]


class Report(Record, frozen=True, tag="report"):
    """All that a member has done so far. A later report makes earlier ones needless."""

    sequence: Natural
    statuses: tuple[IslandStatus, ...] = ()
    under_way: Natural = 0
    want: Natural = 0
    turn: Natural = 0
    """The number of the last turn that it has finished."""
    directory: Natural = 0
    """The edition of the addresses that it has."""
    dropped: Natural = 0
    final: bool = False
    error: tuple[str, str] | None = None


class Order(Record, frozen=True, tag="order"):
    """All that a member is to do. A later order makes earlier ones needless."""

    sequence: Natural
    allowance: Natural = 0
    turn_number: Natural = 0
    turn: Turn | None = None
    directory: Natural = 0
    addresses: tuple[tuple[int, str], ...] | None = None
    stop: Reason | None = None
    released: bool = False
    """Its final report has arrived."""


class Mail(Record, frozen=True, tag="mail"):
    """Parcels along one edge. In a sync run, every edge carries one in each round."""

    sender: int
    to: int
    parcels: tuple[Parcel, ...]
    round: Natural = 0


ToCoordinator: TypeAlias = Hello | Report
ToMember: TypeAlias = Waiting | Refusal | Welcome | Order


def encode(run: str, message: Record) -> bytes:
    return pack([VERSION, run, message])


def decode(frame: bytes, expected: Any) -> tuple[str, Any]:
    """The run's id and the checked message. Raises `ValueError` for anything else."""
    match unpack(frame):
        case [int(version), *_] if version != VERSION:
            raise ValueError(f"protocol version {version}, but this is version {VERSION}")
        case [int(), str(run), dict(body)]:
            try:
                return run, msgspec.convert(body, expected)
            except msgspec.ValidationError as error:
                raise ValueError(str(error)) from error
    raise ValueError("not an Islands message")
