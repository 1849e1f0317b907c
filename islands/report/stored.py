"""What a run folder says of its run."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from ..archipelago.island_state import IslandState, read_island_state
from ..archipelago.plan import Description
from ..archipelago.topology import Graph
from ..evaluation.sample import Sample
from ..monitor.progress import Progress
from ..monitor.status import read_status
from ..results.analysis.run import Analysis
from ..results.result import Result, analysis_of, finder_of
from ..runs.load import load
from ..storage.folder import TOPOLOGY, RunInfo, read_checkpoint, read_run_info


@dataclass(frozen=True)
class StoredRun:
    """All that the report shows of a run."""

    name: str
    info: RunInfo
    description: Description
    progress: Progress
    result: Result
    analysis: Analysis
    states: dict[int, IslandState]
    bests: list[Sample]
    """Of each island, as of the checkpoint."""
    topology_file: str | None

    @property
    def finder(self) -> int | None:
        return finder_of(self.result)


def read_run(path: Path) -> StoredRun:
    result, progress, info = load(path), read_status(path)[0], read_run_info(path)
    description, checkpoint = info.description, read_checkpoint(path, info.description)
    if description.graph.per_node:
        # Who was whose neighbour changed as nodes came and went, so the picture is of all pairs.
        shown = description.laid_out_as(Graph("ladder", len(result.islands)))
        description = msgspec.structs.replace(shown, graph=Graph("complete", len(result.islands)))
    states, text = {}, None
    for island, packed in checkpoint.states if checkpoint else ():
        # The coordinator stores what the nodes send without reading it.
        with contextlib.suppress(ValueError):
            state = read_island_state(packed) if island >= 0 else None
            if state is not None and state.history.fits(description.space, description.objective_count):
                states[island] = state
    with contextlib.suppress(OSError):
        text = (path / TOPOLOGY).read_text(encoding="utf-8", errors="replace")
    bests = [status.best.as_sample() for _, status in (checkpoint.statuses if checkpoint else ()) if status.best]
    analysis = analysis_of(result)
    kept = Sample.joined([analysis.answers, *bests, *(state.history.good for state in states.values())]).valid()
    analysis = replace(analysis, kept=kept)
    return StoredRun(path.resolve().name, info, description, progress, result, analysis, states, bests, text)
