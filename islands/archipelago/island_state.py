"""What is stored of an island. A change to any of these records is a change of the stored format."""

import msgspec

from ..evaluation.sample import Score
from ..serialization import Natural, Record, unpack
from .backlog import Backlog, SpareResults
from .batch import Batch
from .cache import CacheState
from .error_probes import ErrorProbesState
from .failures import FailureState
from .history import IslandHistory
from .migration import MigrationState
from .resampling import Resampler
from .statistics import Best
from .termination import StagnationState


class IslandState(Record, frozen=True):
    """All that an island needs to carry on."""

    search_version: int
    search: bytes
    """The algorithm's own state, packed. Only the same version reads it; any other starts from `history`."""
    proposed: Natural
    """How many ids the island has given to points."""
    generation: Natural
    generation_evals: Natural
    evaluations: Natural
    """The number of evaluations in the generations that have ended."""
    starting: bool
    """Whether the starting points are still to be proposed."""
    lowest: Score
    best: Best | None
    batches: list[Batch]
    flag: StagnationState
    migration: MigrationState
    history: IslandHistory
    cache: CacheState | None
    resampler: Resampler | None
    failures: FailureState | None = None
    """None until a call has failed."""
    backlog: Backlog | None = None
    spare: SpareResults | None = None
    error_probes: ErrorProbesState | None = None


def read_island_state(packed: bytes) -> IslandState:
    """Raises `ValueError` if it is damaged."""
    try:
        return msgspec.convert(unpack(packed), IslandState)
    except msgspec.ValidationError as error:
        raise ValueError(f"an island's state is damaged: {error}") from None
