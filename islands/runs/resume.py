"""Reading from a run folder how to carry its run on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from ..archipelago.plan import Plan
from ..config.file import read_plan
from ..config.plan import override
from ..errors import InputError
from ..network.settings import NetworkSettings
from ..storage.folder import TOPOLOGY, About, Source, read_about
from .drive import Means, count_workers


@dataclass(frozen=True)
class Resumption:
    about: About
    plan: Plan | None
    """None for a coordinator that never had the topology file."""
    network: NetworkSettings


def read_resumption(run_dir: Path, topology: str | None, **stop: Any) -> Resumption:
    """The stored run, with these stop rules in place of its own."""
    about = read_about(run_dir)
    source, stored = about.source, about.description
    if source.command == "minimize" and topology is None:
        raise InputError(f"{run_dir} was made from Python, and holds no code; call minimize again with this run_dir")
    stored = msgspec.structs.replace(stored, stop=override(stored.stop, stop))
    about = msgspec.structs.replace(about, description=stored)
    if topology is not None:
        plan, network = read_plan(topology, default_islands=stored.graph.islands)
    elif source.file is not None:
        folder = (run_dir.resolve() / source.file).parent.resolve()
        plan, network = read_plan(run_dir / TOPOLOGY, folder=folder, default_islands=stored.graph.islands)
    else:
        return Resumption(about, None, NetworkSettings())
    return Resumption(about, plan.described(stop=stored.stop, seed=stored.seed, sync=stored.sync), network)


def means_for_resuming(
    about: About, run_dir: Path, workers: int | None, topology: Path | None, new_objective: bool
) -> Means:
    asked = about.source.workers if workers is None else workers
    source = Source("run", None, asked, about.source.log_evaluations)
    return Means(count_workers(-1 if asked is None else asked), None, run_dir, source, topology, new_objective)
