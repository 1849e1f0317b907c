"""The graphs along which migrants travel."""

import math
from collections.abc import Iterable

from ..algorithms.base import Side
from ..errors import InputError
from ..serialization import Count, Natural, Record
from .settings import MAX_ISLANDS, Shape, Topology

BROKER = -1
"""Stands for the memespace where an island's id is expected."""

DEFAULT_ISLANDS = 8
MOST_NODES = 100
"""A graph that has an island for each node has room for this many."""
SHAPES = {
    "ladder": "Four neighbours each: i ± 1 and i ± 2. The default.",
    "ladder5": "The ladder, and a fifth neighbour across it.",
    "torus": "A grid whose edges wrap around. NA islands on it are tiles of one large grid.",
    "star": "Every island trades with the memespace at the centre.",
    "ring": "Each island sends to the next.",
    "complete": "Each island sends to all others.",
    "isolated": "No migration.",
}
OPPOSITE: dict[Side, Side] = {"north": "south", "south": "north", "west": "east", "east": "west"}


class Graph(Record, frozen=True):
    """A checked topology. Without a shape, it consists of its edges."""

    shape: Shape | None
    islands: Count
    rows: Count = 1
    edges: tuple[tuple[Natural, Natural], ...] = ()
    per_node: bool = False
    """Each node runs one island, and the other islands lie unused. The ladder joins those that are running."""

    @property
    def local(self) -> range:
        """The islands that run when the whole run is on one machine."""
        return range(1 if self.per_node else self.islands)

    @property
    def has_broker(self) -> bool:
        return self.shape == "star"

    @property
    def islands_and_broker(self) -> range:
        """The islands, after the broker if there is one."""
        return range(BROKER if self.has_broker else 0, self.islands)

    def targets(self, island: int) -> list[int]:
        """The islands to which `island` sends. With an island per node, these are all to which it may ever send."""
        count = self.islands
        match "complete" if self.per_node else self.shape:
            case "star":
                return list(range(count)) if island == BROKER else [BROKER]
            case None:
                others = {to for origin, to in self.edges if origin == island}
            case "ring":
                others = {(island + 1) % count}
            case "ladder" | "ladder5":
                others = {(island + step) % count for step in (-2, -1, 1, 2)}
                if self.shape == "ladder5":
                    others |= self._across(island)
            case "torus":
                others = set(self.sides(island).values())
            case "complete":
                others = set(range(count))
            case "isolated":
                others = set()
        return sorted(others - {island})

    def sources(self, island: int) -> list[int]:
        """The islands from which `island` receives."""
        if self.shape is None:
            return sorted({origin for origin, to in self.edges if to == island})
        if self.shape == "ring":
            return sorted({(island - 1) % self.islands} - {island})
        return self.targets(island)

    def sides(self, island: int) -> dict[Side, int]:
        """The island beyond each side of `island` on a torus, which is numbered row by row."""
        columns = self.islands // self.rows
        row, column = divmod(island, columns)
        return {
            "north": (row - 1) % self.rows * columns + column,
            "south": (row + 1) % self.rows * columns + column,
            "west": row * columns + (column - 1) % columns,
            "east": row * columns + (column + 1) % columns,
        }

    def _across(self, island: int) -> set[int]:
        # An odd number of islands cannot all have five neighbours: the last one keeps four.
        half = self.islands // 2
        return {(island + half) % (2 * half)} if island < 2 * half else set()


def build_graph(topology: Topology, default_islands: int = DEFAULT_ISLANDS) -> Graph:
    """Check `topology` and fill in what it leaves open."""
    if topology.rows is not None and topology.shape != "torus":
        raise InputError('rows applies to a torus only; remove it or set shape = "torus"')
    if topology.edges is not None:
        if topology.shape is not None:
            raise InputError("has both shape and edges; keep one of them")
        return _from_edges(topology.edges, topology.islands)
    count = topology.islands or default_islands
    if topology.shape != "torus":
        return Graph(topology.shape or "ladder", count)
    divisors = [rows for rows in range(1, count + 1) if count % rows == 0]
    if topology.rows is not None and topology.rows not in divisors:
        raise InputError(f"rows = {topology.rows} does not divide {count} islands; choose from {divisors}")
    return Graph("torus", count, topology.rows or max(rows for rows in divisors if rows <= math.isqrt(count)))


def _from_edges(edges: tuple[tuple[int, int], ...], count: int | None) -> Graph:
    if count is None:
        if not edges:
            raise InputError("edges is empty; list some, or give the number of islands")
        count = min(max(map(max, edges)) + 1, MAX_ISLANDS)
    for edge in edges:
        if max(edge) >= count:
            raise InputError(f"edges has {list(edge)}, but the islands are numbered 0 to {count - 1}")
        if edge[0] == edge[1]:
            raise InputError(f"edges has {list(edge)}, from an island to itself; remove it")
    return Graph(None, count, edges=tuple(sorted(set(edges))))


def name_islands(places: Iterable[int]) -> str:
    """Words for a message, such as "islands 0-3, 6 and the broker"."""
    ordered = sorted(places)
    islands = [place for place in ordered if place != BROKER]
    spans: list[list[int]] = []
    for island in islands:
        if spans and spans[-1][1] == island - 1:
            spans[-1][1] = island
        else:
            spans.append([island, island])
    numbers = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)
    parts = [f"island{'s' * (len(islands) > 1)} {numbers}"] if islands else []
    return " and ".join(parts + ["the broker"] * (BROKER in ordered))
