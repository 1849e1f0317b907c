"""What a run folder says of its run."""

import contextlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from ..archipelago.island_state import IslandState, read_island_state
from ..archipelago.plan import Description
from ..archipelago.statistics import Best
from ..archipelago.topology import Graph
from ..errors import InputError
from ..monitor.progress import Progress, ResultFields
from ..monitor.status import read_status
from ..problem.space import Space
from ..results.rows import AlgorithmResult, ConstraintResult, FrontHistoryEntry, HistoryEntry
from ..storage.folder import RESULT, TOPOLOGY, RunInfo, read_checkpoint, read_run_info


class StoredResult(ResultFields, frozen=True):
    """A run's result as the report reads it from result.json, where None stands for what is not finite."""

    x: dict[str, Any] | list[float] | None
    success: bool
    reason: str
    seed: int
    feasible: bool
    standard_error: float | None
    first_failure: str | None
    algorithms: list[AlgorithmResult]
    history: list[HistoryEntry]  # type: ignore[assignment]
    growth: list[FrontHistoryEntry] = msgspec.field(default_factory=list)
    """With several objectives, this is the history."""
    front: list[dict[str, Any]] | None = None
    outputs: dict[str, Any] = msgspec.field(default_factory=dict)
    constraints: dict[str, ConstraintResult] = msgspec.field(default_factory=dict)

    def values(self, space: Space) -> dict[int, Any]:
        """Of each variable that is active at the best point, by its index."""
        if not isinstance(self.x, dict):
            return dict(enumerate(self.x or ()))
        return {index: self.x[name] for index, name in enumerate(space.names or ()) if name in self.x}

    def fits(self, space: Space) -> bool:
        values = self.values(space)
        is_whole = all(index in values or space.is_conditional(index) for index in range(len(space.variables)))
        return self.x is None or (is_whole and len(self.x) == len(values) <= len(space.variables))

    @property
    def finder(self) -> int | None:
        """The island that found the best point."""
        return self.history[-1].island if self.history else None


@dataclass(frozen=True)
class StoredRun:
    """All that the report shows of a run."""

    name: str
    info: RunInfo
    progress: Progress
    result: StoredResult
    bests: list[Best]
    """The run's and then each island's, as of the checkpoint."""
    states: dict[int, IslandState]
    topology_file: str | None

    @property
    def description(self) -> Description:
        return self.info.description


def read_run(path: Path) -> StoredRun:
    progress, data = read_status(path)
    if not data:
        raise InputError(f"the run in {path} has not begun; try again in a moment")
    info = read_run_info(path)
    description, checkpoint = info.description, read_checkpoint(path, info.description)
    try:
        result = msgspec.convert(_without_gaps(data), StoredResult)
        if description.graph.per_node:
            # Who was whose neighbour changed as nodes came and went, so the picture is of all pairs.
            shown = description.laid_out_as(Graph("ladder", len(result.islands)))
            description = msgspec.structs.replace(shown, graph=Graph("complete", len(result.islands)))
            info = msgspec.structs.replace(info, description=description)
        if not result.fits(description.space):
            raise ValueError("its point does not fit the variables")
        if [island.id for island in result.islands] != list(range(description.graph.islands)):
            raise ValueError("its islands do not fit the topology")
        if result.finder not in (None, *range(description.graph.islands)):
            raise ValueError("its history names an island that does not exist")
    except (ValueError, KeyError, TypeError, AttributeError, msgspec.ValidationError) as error:
        raise InputError(f"{path / RESULT} is damaged ({error!s:.100}); resuming the run writes it again") from None
    bests, states, text = [], {}, None
    if checkpoint is not None:
        if checkpoint.run != info.run:
            raise InputError(f"the checkpoint in {path} is of another run; restore the folder from a copy")
        found = [checkpoint.reservation.best, *(status.best for _, status in checkpoint.statuses)]
        bests = [best for best in found if best is not None]
        for island, packed in checkpoint.states:
            # The coordinator stores what the nodes send without reading it.
            with contextlib.suppress(ValueError):
                if island >= 0 and (state := read_island_state(packed)).history.fits(
                    description.space, description.objective_count
                ):
                    states[island] = state
    with contextlib.suppress(OSError):
        text = (path / TOPOLOGY).read_text(encoding="utf-8", errors="replace")
    return StoredRun(path.resolve().name, info, progress, result, bests, states, text)


def _without_gaps(data: dict[str, Any]) -> dict[str, Any]:
    """JSON has None for every number that is not finite."""
    gaps = {"value": math.nan, "lower": -math.inf, "upper": math.inf}
    constraints = {
        name: own | {key: gap for key, gap in gaps.items() if own[key] is None}
        for name, own in data.get("constraints", {}).items()
    }
    history = [entry for entry in data["history"] if None not in entry.values()]
    histories = {"history": [], "growth": history} if data.get("front") is not None else {"history": history}
    return data | histories | {"constraints": constraints}
