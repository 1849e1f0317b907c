"""The messages, and their form on the wire. docs/protocol.md describes them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import msgspec

from ...archipelago.migration import Migrants
from ...archipelago.plan import Description
from ...archipelago.rounds import Turn
from ...archipelago.settings import StopRules
from ...archipelago.statistics import Improvement, IslandStatus
from ...archipelago.termination import Reason
from ...evaluation.record import Evaluations
from ...monitor.progress import Progress
from ...serialization import Natural, Record, pack, unpack
from ..settings import NetworkSettings

VERSION = 2
_BYTES_PER_SECOND = 10e6
"""What a slow network carries."""


class Hello(Record, frozen=True, tag="hello"):
    """A member (a node or the broker) asks to join the run. It repeats this until it is welcomed or refused."""

    host: str
    description: Description
    network: NetworkSettings
    addresses: tuple[tuple[int, str], ...]
    """Each of its islands, or the broker, with the endpoint at which it takes mail."""
    address: str | None
    """In their place, its one endpoint, if the coordinator is to choose its islands."""
    workers: Natural
    rank: Natural = 0
    ranks: Natural = 0
    """How many nodes a scheduler has started, if one has."""


class Waiting(Record, frozen=True, tag="waiting"):
    """The coordinator tells a member that the run cannot start yet."""

    whom: str


class Refusal(Record, frozen=True, tag="refusal"):
    """The coordinator tells a member why it cannot take part."""

    cause: str


class Directory(Record, frozen=True):
    """Tells a member which islands it runs, and where their neighbours listen."""

    edition: Natural
    islands: tuple[int, ...]
    addresses: tuple[tuple[int, str], ...]
    """Of those to whom its islands send."""
    states: tuple[tuple[int, bytes], ...]
    """The last checkpoint of islands that are new to it."""


class Welcome(Record, frozen=True, tag="welcome"):
    """The coordinator tells a member to start, with the run's seed and stop rules."""

    seed: Natural
    sync: bool
    stop: StopRules
    horizon: float
    """The seconds of work that a node is to ask for at once."""
    log_evaluations: bool
    directory: Directory


class Snapshot(Record, frozen=True):
    """The packed state of an island or the memespace."""

    place: int
    round: int
    state: bytes


class Report(Record, frozen=True, tag="report"):
    """A member tells the coordinator all that it has done so far. A later report makes earlier ones needless."""

    sequence: Natural
    statuses: tuple[IslandStatus, ...] = ()
    improvements: tuple[Improvement, ...] = ()
    """Those of its islands since the last report. If a report is lost, the history only lacks some steps."""
    pending: Natural = 0
    want: Natural = 0
    turn: Natural = 0
    """The number of the last turn that it has finished."""
    edition: Natural = 0
    """Of the directory that it has."""
    dropped: Natural = 0
    snapshots: tuple[Snapshot, ...] = ()
    evaluated: tuple[tuple[Natural, Evaluations], ...] = ()
    """Numbered rows for the table of evaluations, repeated until an order says that they are logged."""
    out_of_time: bool = False
    """No call is under way, and none that began now would be likely to end within the time limit."""
    final: bool = False
    error: tuple[str, str] | None = None
    earlier: "tuple[tuple[str, Report], ...]" = ()
    """The final reports, with their names, of members on this host that found no coordinator to take them."""


class Order(Record, frozen=True, tag="order"):
    """The coordinator tells a member all that it is to do. A later order makes earlier ones needless."""

    sequence: Natural
    allowance: Natural = 0
    turn_number: Natural = 0
    turn: Turn | None = None
    snapshot: bool = False
    """Send snapshots with the report that ends this turn."""
    directory: Directory | None = None
    logged: Natural = 0
    stop: Reason | None = None
    wait: bool = False
    """Whether calls that are under way may finish after the stop."""
    seconds_left: float | None = None
    """Until the time limit, if there is one."""
    released: bool = False
    """Its final report has arrived."""


class Mail(Record, frozen=True, tag="mail"):
    """Carries migrants along one edge of the topology. In a sync run, every edge has one in each round."""

    sender: int
    to: int
    migrants: tuple[Migrants, ...]
    round: Natural = 0


class Status(Record, frozen=True, tag="status"):
    """`islands status` asks how far the run has come. It is no member, and need not know the run's id."""


class Stop(Record, frozen=True, tag="stop"):
    """`islands stop` asks for the run to end."""

    wait: bool = False
    """Whether calls that are under way may finish."""


class Answer(Record, frozen=True, tag="answer"):
    """The coordinator answers `Status` or `Stop` with the run's progress."""

    progress: Progress
    result: str
    """The result so far as a JSON object, which is empty if no run is known yet."""


ToCoordinator: TypeAlias = Hello | Report | Status | Stop
ToMember: TypeAlias = Waiting | Refusal | Welcome | Order | Answer


def seconds_to_send(states: Iterable[bytes]) -> float:
    """How much longer to wait for the answer to a message with these states, before it is repeated."""
    return sum(map(len, states)) / _BYTES_PER_SECOND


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
            except (msgspec.ValidationError, RecursionError) as error:
                raise ValueError(str(error)) from error
    raise ValueError("not an Islands message")
