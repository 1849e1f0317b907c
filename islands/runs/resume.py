"""Reading from a run folder how to carry its run on."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from ..archipelago.plan import Plan
from ..config.file import read_plan
from ..config.plan import override
from ..errors import InputError
from ..network.settings import NetworkSettings
from ..storage.files import UnreadableError, exists, read_bytes
from ..storage.folder import TOPOLOGY, RunInfo, Source, read_run_info
from .drive import RunOptions, count_workers

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Resumption:
    """A stored run as it is to be carried on: its folder's record, its plan and its network settings."""

    info: RunInfo
    plan: Plan | None
    """None for a coordinator that never had the topology file."""
    network: NetworkSettings
    missing_topology: Path | None = None
    """Where the topology file should be, if it was not found."""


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
    missing = None
    if topology is not None:
        plan, network = read_plan(topology, default_islands=stored.graph.islands)
    elif source.file is not None:
        expected = (run_dir.resolve() / source.file).resolve()
        found = _find_topology(run_dir, expected)
        missing = None if found else expected
        # Even without the original, the copy is enough if the objective needs no files, or they are still there.
        with explaining_move(missing):
            folder = (found or expected).parent
            plan, network = read_plan(run_dir / TOPOLOGY, folder=folder, default_islands=stored.graph.islands)
    else:
        return Resumption(info, None, NetworkSettings())
    return Resumption(info, plan.described(stop=stored.stop, seed=stored.seed, sync=stored.sync), network, missing)


@contextlib.contextmanager
def explaining_move(missing_topology: Path | None) -> Iterator[None]:
    """Adds the remedy to an error that may come from looking for the problem's files in the wrong folder."""
    try:
        yield
    except InputError as error:
        if missing_topology is not None:
            error.args = (
                f"{error}\nThe run's topology file is no longer at {missing_topology}. If it or the run folder has "
                f"moved, add --topology with the path of {missing_topology.name}",
            )
        raise


def _find_topology(run_dir: Path, expected: Path) -> Path | None:
    """The original of the folder's copy: where it was, or else unchanged in the working folder."""
    with contextlib.suppress(UnreadableError):
        if exists(expected):
            return expected
    # Nowhere else: the objective beside the file is imported, so it must be in a place that the user chose.
    here = Path.cwd() / expected.name
    with contextlib.suppress(UnreadableError):
        if exists(here) and read_bytes(here) == read_bytes(run_dir / TOPOLOGY):
            log.info("the run's topology file is now %s", here)
            return here
    return None


def options_for_resuming(
    info: RunInfo, run_dir: Path, workers: int | None, topology: Path | None, same_values: bool
) -> RunOptions:
    asked = info.source.workers if workers is None else workers
    source = Source("run", None, asked, info.source.log_evaluations)
    return RunOptions(count_workers(-1 if asked is None else asked), None, run_dir, source, topology, same_values)
