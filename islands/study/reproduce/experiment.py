"""The papers' experiments, read from the data files in `experiments/`.

A file holds one paper. A row is put together from, in this order: the file's `[common]`, its table's `common`, the
`[part.WORD]` for each word of its name that has one, and its own keys. Sections are merged key by key. A table with
`same_as` has the rows of the table that it names. `Row` describes the keys.
"""

import shlex
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, Literal, TypeAlias

import msgspec
from msgspec import field

from ...config.text import match_name
from ...errors import InputError, suggest
from ...problem.test_functions import FUNCTIONS, Benchmark
from ...reading.text import quoted
from ...serialization import Count, Natural, Positive, Probability, Record

Measure: TypeAlias = Literal["evaluations", "generations", "afe"]

_PAPERS = ("pga", "pgsa", "na", "gasa", "mpes")


class Clock(Record, frozen=True):
    """How a row is timed on the simulated clock, and what the paper says of its time."""

    baseline: str
    """The name of the row over which the speed-up is taken."""
    paper_seconds: Positive | None = None
    paper_superlinear: bool = False
    """Whether the paper says that the speed-up is above the ratio of the processors."""
    only: bool = False
    """Whether the runs on the clock take the place of those in lock-step."""


class Row(Record, frozen=True):
    """One row of a paper's table: a configuration on a problem, with what the paper reports for it."""

    name: str
    measure: Measure
    runs: Count
    """The number of runs in the paper."""
    quick_runs: Natural
    """The number of runs in the quick form. 0 leaves the row out of it."""
    tolerance: Positive
    """A run succeeds at this distance from the lowest value f*."""
    problem: dict[str, Any]
    topology: dict[str, Any]
    relative: bool = False
    """Whether the tolerance is multiplied by max(1, |f*|)."""
    limit: Positive | None = None
    """Where a run is cut off: a multiple of the paper's evaluations, or else a number of generations."""
    max_evals: Count | None = None
    """The budget of a run. It takes the place of `limit`."""
    paper: Positive | None = None
    """The paper's figure, in the unit of `measure`."""
    paper_success: Probability | None = None
    doubtful: bool = False
    """Whether the paper's figure is hard to read in the scan."""
    algorithm: dict[str, Any] = field(default_factory=dict)
    migration: dict[str, Any] = field(default_factory=dict)
    memespace: dict[str, Any] | None = None
    algorithms: tuple[dict[str, Any], ...] = ()
    configuration: str = ""
    """A digit for each island, which picks one of `algorithms` in place of `algorithm`."""
    clock: Clock | None = None

    @property
    def benchmark(self) -> Benchmark:
        return FUNCTIONS[self.problem["objective"]]

    def matches(self, pattern: str) -> bool:
        """Whether its name has all the words of the pattern, in upper or lower case."""
        words = set(pattern.casefold().split())
        return bool(words) and words <= set(self.name.casefold().split())


@dataclass(frozen=True)
class Experiment:
    """One table of a paper, whose rows can be run again."""

    name: str
    title: str
    rows: tuple[Row, ...]

    def baseline_of(self, row: Row) -> Row:
        assert row.clock is not None
        return next(other for other in self.rows if other.name == row.clock.baseline)

    def rows_matching(self, patterns: Sequence[str]) -> list[Row]:
        """Give the rows whose names have all the words of any one pattern."""
        wanted = {row.name for pattern in patterns for row in self._matching(pattern)}
        return [row for row in self.rows if row.name in wanted]

    def _matching(self, pattern: str) -> list[Row]:
        rows = [row for row in self.rows if row.matches(pattern)]
        if not rows:
            if elsewhere := [
                other.name for other in self._of_same_paper() if any(row.matches(pattern) for row in other.rows)
            ]:
                raise InputError(
                    f"{self.name} has no row {quoted(pattern)}; the paper has such rows in {', '.join(elsewhere)}, "
                    f"as in: islands reproduce {elsewhere[0]} --row {shlex.quote(pattern)}"
                )
            known = dict.fromkeys(word for row in self.rows for word in row.name.split())
            raise InputError(f"{self.name} has no row {quoted(pattern)}; its rows have the words {', '.join(known)}")
        return rows

    def _of_same_paper(self) -> list["Experiment"]:
        paper = self.name.partition("-")[0]
        return [other for name, other in experiments().items() if name.partition("-")[0] == paper]


def find_experiment(name: str) -> Experiment:
    known = experiments()
    matched = match_name(name, known)
    if matched is None:
        raise InputError(f"there is no experiment {quoted(name)}; {suggest(name, known)}")
    return known[matched]


@cache
def experiments() -> dict[str, Experiment]:
    folder = resources.files(__package__) / "experiments"
    files = (tomllib.loads((folder / f"{paper}.toml").read_text(encoding="utf-8")) for paper in _PAPERS)
    return {name: _experiment(name, file) for file in files for name in file["table"]}


def _experiment(name: str, file: dict[str, Any]) -> Experiment:
    title = file["table"][name]["title"]
    table = file["table"][file["table"][name].get("same_as", name)]

    def row(own: dict[str, Any]) -> Row:
        parts = (file["part"].get(word, {}) for word in own["name"].split())
        return msgspec.convert(_merged([file["common"], table.get("common", {}), *parts, own]), Row)

    return Experiment(name, f"{file['paper']}, {title}", tuple(map(row, table["rows"])))


def _merged(layers: Iterable[dict[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return merged
