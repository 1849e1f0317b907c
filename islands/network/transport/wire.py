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
"""The speed of a slow network, from which the time to send a large message is estimated."""


class Hello(Record, frozen=True, tag="hello"):
    """A member (a node or the broker) asks to join the run. It repeats this until it is welcomed or refused."""

    host: str
    description: Description
    network: NetworkSettings
    addresses: tuple[tuple[int, str], ...]
    """The islands that it asks for, or `BROKER`, each with the endpoint at which it receives mail."""
    address: str | None
    """Its one endpoint, given in place of `addresses` if the coordinator is to choose its islands."""
    workers: Natural
    """The number of its workers, which is 0 for the broker."""
    rank: Natural = 0
    ranks: Natural = 0
    """How many nodes a scheduler has started, if one has."""
    kept_runs: tuple[str, ...] = ()
    """The runs of which its host has node logs. If this run is among them, the coordinator names it in `Waiting`."""
    kept: tuple[KeptLog, ...] = ()
    """The logs that earlier nodes of this run have left on its host. They are sent once it knows the run's id."""
    boot: str | None = None
    """The boot id of its host, which shows whether the host has restarted since those logs were written."""
    is_direct: bool = False
    """Whether it listens at its address itself, and not behind a forwarder."""
    known_front: Evaluations | None = None
    """With several objectives, the known points that belong in the result unless a call beats them."""


class Waiting(Record, frozen=True, tag="waiting"):
    """The coordinator tells a member that the run cannot start yet."""

    whom: str
    """For whom the run is waiting, in words for the user."""
    run: str = ""
    """The run's id, if the member must first send the node logs that its host has of this run."""


class Refusal(Record, frozen=True, tag="refusal"):
    """The coordinator tells a member why it cannot take part."""

    cause: str


class Directory(Record, frozen=True):
    """Tells a member which islands it runs, and where their neighbours listen."""

    edition: Natural
    """Grows whenever a member joins or an island moves."""
    islands: tuple[int, ...]
    addresses: tuple[tuple[int, str], ...]
    """The endpoints of the islands to which the member's islands send."""
    states: tuple[tuple[int, bytes], ...]
    """The last snapshot of each island that is new to the member."""
    backlogs: tuple[tuple[int, Backlog], ...] = ()
    """The calls that those islands have made since."""
    forked: tuple[int, ...] = ()
    """Those of the new islands that a missing node may still be running."""
    leaving: tuple[int, ...] = ()
    """The member's islands that are to begin no more calls, so that they can move to another node."""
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
    """A member tells the coordinator all that it has done so far. Its counts are totals, so a report may be lost."""

    sequence: Natural
    statuses: tuple[IslandStatus, ...] = ()
    improvements: tuple[Improvement, ...] = ()
    """Its islands' improvements since the last report. If a report is lost, the history only lacks some steps."""
    pending: Natural = 0
    """The number of its calls that are under way."""
    want: Natural = 0
    """How many unspent calls it would like to have in its allowance."""
    turn: Natural = 0
    """The number of the last turn that it has finished."""
    edition: Natural = 0
    """The edition of the directory that it follows."""
    dropped: Natural = 0
    snapshots: tuple[Snapshot, ...] = ()
    entries: tuple[LogEntry, ...] = ()
    """The new entries of its log. The statuses and snapshots include exactly the calls up to the last of them."""
    written: Natural = 0
    """The number of its last entry."""
    has_all: bool = False
    """Whether `entries` has all that the member still keeps, so that asking for older ones is of no use."""
    returned: Natural = 0
    """The calls that it has given back of its allowance."""
    was_held_up: bool = False
    """Whether it has been frozen. It then begins no call until an order answers this report."""
    vacated: tuple[int, ...] = ()
    """Its leaving islands that have no call under way."""
    out_of_time: bool = False
    """Whether it has no call under way, and too little time is left for another."""
    final: bool = False
    error: tuple[str, str] | None = None


class Order(Record, frozen=True, tag="order"):
    """The coordinator tells a member all that it is to do. A later order makes earlier ones needless."""

    sequence: Natural
    allowance: Natural = 0
    """All the calls that it has been granted, also those that it has given back."""
    keep: Natural | None = None
    """If set, the member is to give back all but this many of the calls that it has not begun."""
    turn_number: Natural = 0
    turn: Turn | None = None
    snapshot: bool = False
    """Whether to send snapshots with the report that ends this turn."""
    directory: Directory | None = None
    logged: Natural = 0
    """The number of its last entry that the run's log has."""
    answers: Natural = 0
    """The sequence number of its last report that said it had been frozen."""
    gap: Natural = 0
    """The sequence number of its last report that was ignored because earlier entries were missing."""
    probe: tuple[float, ...] = ()
    """A point at which the objective has worked, with which a node that has none can test for an outage."""
    stop: Reason | None = None
    wait: bool = False
    """Whether calls that are under way may finish after the stop."""
    seconds_left: float | None = None
    """The time until the run's time limit, if there is one."""
    released: bool = False
    """Whether its final report has arrived, so that it may exit."""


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
    """Estimates how long a message with these parts takes to send, so that it is not repeated too soon."""
    return sum(map(len, parts)) / _BYTES_PER_SECOND


def encode(run: str, message: Record) -> bytes:
    return pack([VERSION, run, message])


def decode(frame: bytes, expected: Any) -> tuple[str, Any]:
    """Returns the run's id and the message. Raises `ValueError` unless that is a valid message of the expected type."""
    match unpack(frame):
        case [int(version), *_] if version != VERSION:
            raise ValueError(f"protocol version {version}, but this is version {VERSION}")
        case [int(), str(run), dict(body)]:
            try:
                return run, msgspec.convert(body, expected)
            except (msgspec.ValidationError, RecursionError) as error:
                raise ValueError(str(error)) from error
    raise ValueError("not an Islands message")
