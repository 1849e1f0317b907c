"""Stored keys may change only with a version. fixtures/schema.json has those of each version, and only ever grows."""

import itertools
import json
import re
from pathlib import Path

import msgspec
import numpy as np
import pytest

from islands.algorithms.adapter import make_search
from islands.algorithms.auto.portfolio import Auto
from islands.algorithms.front.portfolio import FrontPortfolio
from islands.algorithms.registry import ALGORITHMS
from islands.algorithms.search import Context
from islands.archipelago.island_state import IslandState
from islands.archipelago.memespace import MemespaceState
from islands.archipelago.run_state import Checkpoint
from islands.problem.fit import RESIDUALS, Fit
from islands.storage.folder import RunInfo, StoredReservation
from islands.storage.migrations import FORMAT
from islands.storage.node_log import KeptLog

KNOWN = json.loads((Path(__file__).parents[1] / "fixtures" / "schema.json").read_text())
RECORDS = (RunInfo, Checkpoint, StoredReservation, KeptLog, IslandState, MemespaceState)


def record_fields(shape, found):
    """The fields of every record within this type, by the record's name."""
    if isinstance(shape, msgspec.inspect.StructType):
        if shape.cls.__name__ not in found:
            found[shape.cls.__name__] = " ".join(sorted(field.encode_name for field in shape.fields))
            record_fields([field.type for field in shape.fields], found)
    elif isinstance(shape, msgspec.inspect.Type | list | tuple):
        for part in msgspec.structs.astuple(shape) if isinstance(shape, msgspec.Struct) else shape:
            record_fields(part, found)
    return found


def paths(state, prefix=""):
    if isinstance(state, dict):
        return {f"{prefix}{key}" for key in state}.union(
            *(paths(item, f"{prefix}{key}.") for key, item in state.items())
        )
    return set().union(*(paths(item, prefix) for item in state)) if isinstance(state, list) else set()


def state_keys(name, evaluated):
    """Many attributes appear only when some part is first used, so the search runs on problems of several kinds."""
    kind, keys = ALGORITHMS[name], set()
    problems = ((3, 1e4, 300), (3, 0, 100), (101, 1, 20))
    if name == "nsga2":  # its generations are costly, and all alike
        problems = tuple((size, steepness, 10) for size, steepness, _ in problems)
    for (size, steepness, batches), constrained in itertools.product(problems, (False, True)):
        context = Context(np.full(size, -2.0), np.full(size, 2.0), np.random.default_rng(1), np.zeros(size, bool))
        search = make_search(kind, kind.Settings(), context)
        for _ in range(batches):
            points, key, _ = search.ask()
            values = (steepness * (points[:, 1:] - points[:, :-1] ** 2) ** 2 + (points[:, :-1] - 1) ** 2).sum(axis=1)
            search.tell(key, evaluated(points, values, points[:, :1] - 0.5 if constrained else None))
        keys |= paths(search.state())
    return " ".join(sorted(key for key in keys | fit_keys(name, evaluated) if "rng." not in key))


def fit_keys(name, evaluated):
    if name != "auto":
        return set()
    kind, box = ALGORITHMS[name], (np.full(3, -2.0), np.full(3, 2.0))
    search = make_search(kind, kind.Settings(), Context(*box, np.random.default_rng(1), np.zeros(3, bool), fit=Fit()))
    for _ in range(100):
        points, key, _ = search.ask()
        residuals = np.hstack([10 * (points[:, 1:] - points[:, :-1] ** 2), points - 1])
        outputs = tuple({RESIDUALS: row} for row in residuals)
        search.tell(key, msgspec.structs.replace(evaluated(points, (residuals**2).sum(axis=1)), outputs=outputs))
    return {key for key in paths(search.state()) if key.startswith("fit.")}


def test_the_stored_records_change_only_with_the_format():
    found = record_fields([msgspec.inspect.type_info(record) for record in RECORDS], {})
    assert found == KNOWN.get(f"format {FORMAT}"), "raise FORMAT, add a migration, and add the new format's fields"


def test_the_keys_of_auto_for_fronts_change_only_with_its_version(evaluated):
    keys = set()
    for budget, batches in ((100, 20), (10**6, 300)):
        box, options = (np.full(3, -2.0), np.full(3, 2.0)), {"max_evals": budget, "objectives": 2}
        search = FrontPortfolio(Auto(), Context(*box, np.random.default_rng(1), np.zeros(3, bool), **options))
        for _ in range(batches):
            points, key, _ = search.ask()
            table = np.column_stack([(points**2).sum(axis=1), ((points - 1) ** 2).sum(axis=1)])
            search.tell(key, msgspec.structs.replace(evaluated(points, table[:, 0]), objectives=table))
        # The searches for one objective inside it have the keys of auto, whose version is part of its own.
        keys |= {key for key in paths(search.state()) if not re.search(r"(rng|search|solver)\.", key)}
    name = f"auto for fronts {FrontPortfolio.state_version}"
    assert " ".join(sorted(keys)) == KNOWN.get(name), "raise its state_version, and add the new version's keys"


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithms_keys_change_only_with_its_version(name, evaluated):
    expected = KNOWN.get(f"{name} {ALGORITHMS[name].state_version}")
    assert state_keys(name, evaluated) == expected, "raise its state_version, and add the new version's keys"
