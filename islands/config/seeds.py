"""From one of NumPy's sources of random numbers to the whole number that seeds a run."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..storage.files import exists
from ..storage.folder import RUN, read_run_info

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None"

_SEEDS = 2**32
"""As many as there are fresh ones, which are short enough to type."""


def read_seed(given: Any, run_dir: Path | None = None) -> Any:
    """A number drawn from `given`, which advances a generator. Anything else comes back as it is, to be checked.

    A run in `run_dir` keeps its seed, since the generator that gave it would now give another.
    """
    if given is None or isinstance(given, int):
        return given
    is_legacy = given is np.random or isinstance(given, np.random.RandomState)
    if not is_legacy and not isinstance(given, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return given
    if run_dir is not None and exists(run_dir / RUN):
        return read_run_info(run_dir).description.seed
    return int(given.randint(_SEEDS, dtype=np.int64) if is_legacy else np.random.default_rng(given).integers(_SEEDS))
