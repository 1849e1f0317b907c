"""The messages, and their form on the wire. docs/protocol.md describes them."""

from collections.abc import Iterable, Sized
from typing import Any, TypeAlias

import msgspec

from ...archipelago.backlog import Backlog
from ...archipelago.migration import Migrants
from ...archipelago.plan import Description
from ...archipelago.rounds import Turn
from ...archipelago.settings import StopRules
from ...archipelago.statistics import Improvement, IslandStatus
from ...archipelago.termination import Reason
from ...archipelago.topology import Graph
from ...evaluation.log_entry import LogEntry
from ...evaluation.record import Evaluations
from ...monitor.progress import Progress
from ...serialization import Natural, Record, pack, unpack
from ...storage.node_log import KeptLog
from ..settings import NetworkSettings

VERSION = 3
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
    kept_runs: tuple[str, ...] = ()
    """The runs of which its host has logs. If the coordinator's is among them, it answers with `Waiting`."""
    kept: tuple[KeptLog, ...] = ()
    """The logs that other nodes of this run have left on its host, once it knows the run."""
    boot: str | None = None
    is_direct: bool = False
    """Whether it listens at its address itself, and not behind a forwarder."""
    known_front: Evaluations | None = None
    """With several objectives, the known points that belong in the result unless a call beats them."""


class Waiting(Record, frozen=True, tag="waiting"):
    """The coordinator tells a member that the run cannot start yet."""

    whom: str
    run: str = ""
    """Set if the member is first to send the logs that its host has of this run."""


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
    backlogs: tuple[tuple[int, Backlog], ...] = ()
    """The calls that those islands have made since."""
    forked: tuple[int, ...] = ()
    """Those of them that a missing node may still be running."""
    leaving: tuple[int, ...] = ()
    """Its islands that are to begin no more calls, so that they can move."""
    searching: Natural = 1
    """The number of islands that share the budget."""


class Welcome(Record, frozen=True, tag="welcome"):
    """The coordinator tells a member to start, with the run's seed and stop rules."""

    seed: Natural
    sync: bool
    stop: StopRules
    horizon: float
    """The seconds of work that a node is to ask for at once."""
    directory: Directory
    graph: Graph


class Snapshot(Record, frozen=True):
    """The packed state of an island or the memespace."""

    place: int
    round: int
    state: bytes


class Report(Record, frozen=True, tag="report"):
    """A member tells the coordinator all that it has done so far. Apart from entries, it carries totals."""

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
    entries: tuple[LogEntry, ...] = ()
    """Those of its log since the last report. The statuses and snapshots have just the calls up to the last."""
    written: Natural = 0
    """The number of its last entry."""
    has_all: bool = False
    """Whether it has no entries older than these."""
    returned: Natural = 0
    """The calls that it has given back of its allowance."""
    was_held_up: bool = False
    """It has been frozen, and begins no call until an order answers this."""
    vacated: tuple[int, ...] = ()
    """Its leaving islands that have no call under way."""
    out_of_time: bool = False
    """No call is under way, and none that began now would be likely to end within the time limit."""
    final: bool = False
    error: tuple[str, str] | None = None


class Order(Record, frozen=True, tag="order"):
    """The coordinator tells a member all that it is to do. A later order makes earlier ones needless."""

    sequence: Natural
    allowance: Natural = 0
    """All the calls that it has been granted, also those that it has given back."""
    keep: Natural | None = None
    """If set, it is to give back the calls in its hand beyond this many."""
    turn_number: Natural = 0
    turn: Turn | None = None
    snapshot: bool = False
    """Send snapshots with the report that ends this turn."""
    directory: Directory | None = None
    logged: Natural = 0
    """The number of its last entry that the run's log has."""
    answers: Natural = 0
    """The last of its reports that said it had been held up."""
    gap: Natural = 0
    """The last of its reports that was set aside, since entries before it had been lost."""
    probe: tuple[float, ...] = ()
    """For a node that has no valid point of its own: one at which the objective has worked elsewhere."""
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


def seconds_to_send(parts: Iterable[Sized]) -> float:
    """How much longer to wait for the answer to a message with these bytes, before it is repeated."""
    return sum(map(len, parts)) / _BYTES_PER_SECOND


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
