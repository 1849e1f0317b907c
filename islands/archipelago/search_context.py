"""What an island tells its search of the problem and of the run."""

import zlib

import numpy as np

from ..algorithms.search import Context
from .island_state import IslandState
from .plan import Plan
from .seeds import ALGORITHM_STREAM, generator
from .sharing import sharers


def search_context(island: int, plan: Plan, seed: int, state: IslandState | None, has_starts: bool) -> Context:
    description, space = plan.description, plan.description.space
    name, others = description.islands[island].algorithm, sharers(description, island)
    alike = [other for other, described in enumerate(description.islands) if described.algorithm == name]
    return Context(
        lower=space.lower,
        upper=space.upper,
        rng=_random_numbers(island, plan, seed, state),
        integer=space.integer,
        noisy=description.noisy,
        place=(alike.index(island), len(alike)),
        max_evals=description.stop.max_evals,
        choice=space.choice,
        stepped=space.stepped,
        fit=description.fit,
        objectives=description.objective_count,
        has_starts=has_starts,
        shares=island in others and len(others) > 1 and bool(description.graph.targets(island)),
    )


def _random_numbers(island: int, plan: Plan, seed: int, state: IslandState | None) -> np.random.Generator:
    if state is not None and state.search_version != plan.algorithms[island].kind.state_version:
        # The first stream would give the points that have been paid for again.
        return np.random.default_rng([seed, island, state.proposed, state.evaluations])
    if state is None and (known := plan.problem.known) is not None:
        # The run that found them may have had the same seed, and would be repeated point for point.
        return np.random.default_rng([seed, island, zlib.crc32(known.points.tobytes())])
    return generator(seed, ALGORITHM_STREAM, island)
