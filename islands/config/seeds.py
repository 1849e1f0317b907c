"""Drawing the seed of a run from one of NumPy's sources of random numbers."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..storage.files import exists
from ..storage.folder import RUN, read_run_info

Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None"

_SEEDS = 2**32
"""A drawn seed is below this, as is the one that a run chooses for itself. Such seeds are short enough to type."""


def read_seed(given: Any, run_dir: Path | None = None) -> Any:
    """Draw a seed from `given` if that is a source of random numbers. Anything else is returned as it is, unchecked.

    A run that is already in `run_dir` keeps its seed, because the same generator would give another one by now.
    """
    if given is None or isinstance(given, int):
        return given
    is_legacy = given is np.random or isinstance(given, np.random.RandomState)
    if not is_legacy and not isinstance(given, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return given
    if run_dir is not None and exists(run_dir / RUN):
        return read_run_info(run_dir).description.seed
    return int(given.randint(_SEEDS, dtype=np.int64) if is_legacy else np.random.default_rng(given).integers(_SEEDS))
