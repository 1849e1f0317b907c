"""The independent random streams of a run, all from its one seed."""

import secrets

import numpy as np

ALGORITHM_STREAM, MIGRATION_STREAM, MEMESPACE_STREAM, OBJECTIVE_STREAM, PRECONDITION_STREAM = range(5)


def seed_or_fresh(seed: int | None) -> int:
    """The given seed, or a fresh one that is short enough to type."""
    return secrets.randbits(32) if seed is None else seed


def generator(seed: int, stream: int, island: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, island)))
