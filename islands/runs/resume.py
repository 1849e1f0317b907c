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
from ..storage.folder import TOPOLOGY, RunInfo, Source, read_run_info
from .drive import RunOptions, count_workers


@dataclass(frozen=True)
class Resumption:
    """A stored run as it is to be carried on: its folder's record, its plan and its network settings."""

    info: RunInfo
    plan: Plan | None
    """None for a coordinator that never had the topology file."""
    network: NetworkSettings


def read_resumption(run_dir: Path, topology: str | None, **stop: Any) -> Resumption:
    """The stored run, with these stop rules in place of its own."""
    info = read_run_info(run_dir)
    source, stored = info.source, info.description
    if source.command == "minimize" and topology is None:
        raise InputError(f"{run_dir} was made from Python, and holds no code; call minimize again with this run_dir")
    if source.command == "optimizer":
        raise InputError(f"{run_dir} belongs to an Optimizer; make one again with this run_dir")
    stored = msgspec.structs.replace(stored, stop=override(stored.stop, stop))
    info = msgspec.structs.replace(info, description=stored)
    if topology is not None:
        plan, network = read_plan(topology, default_islands=stored.graph.islands)
    elif source.file is not None:
        folder = (run_dir.resolve() / source.file).parent.resolve()
        plan, network = read_plan(run_dir / TOPOLOGY, folder=folder, default_islands=stored.graph.islands)
    else:
        return Resumption(info, None, NetworkSettings())
    return Resumption(info, plan.described(stop=stored.stop, seed=stored.seed, sync=stored.sync), network)


def options_for_resuming(
    info: RunInfo, run_dir: Path, workers: int | None, topology: Path | None, new_objective: bool
) -> RunOptions:
    asked = info.source.workers if workers is None else workers
    source = Source("run", None, asked, info.source.log_evaluations)
    return RunOptions(count_workers(-1 if asked is None else asked), None, run_dir, source, topology, new_objective)
