"""`islands run` and `islands resume`."""

from pathlib import Path
from typing import Annotated

import typer

from islands.errors import InputError

from . import options
from .hosts import read_host_options, serve_as_coordinator
from .output import reporting


def run(
    file: options.File,
    workers: Annotated[int, typer.Option(help="How many evaluate at once; -1 for all cores, 1 for this process.")] = -1,
    seed: options.Seed = None,
    max_evals: options.MaxEvals = None,
    max_time: options.MaxTime = None,
    sync: options.Sync = False,
    run_dir: options.RunDir = None,
    no_run_dir: options.NoRunDir = False,
    log_evaluations: options.LogEvaluations = False,
    same_values: options.SameValues = False,
    json: options.Json = False,
) -> None:
    """Run a topology file on this machine, on all cores and free ports."""
    from islands.config.file import find_file, read_plan
    from islands.config.known import with_known
    from islands.runs.drive import RunOptions, count_workers, drive
    from islands.storage.folder import Source, new_default_folder, stored_islands

    from .live import live_display

    with reporting(json) as output:
        count, islands = count_workers(workers), stored_islands(run_dir)
        plan, _ = read_plan(
            file,
            seed=seed,
            max_evals=max_evals,
            max_time=max_time,
            sync=sync or None,
            default_islands=islands,
            workers=count,
        )
        plan = with_known(plan, resumed=islands is not None)
        folder = None if no_run_dir else run_dir or new_default_folder(Path(file).stem)
        source = Source("run", None, workers, log_evaluations)
        run_options = RunOptions(count, None, folder, source, find_file(file), same_values)
        output.result(drive(plan, run_options, live_display(count == 1)))


def resume(
    folder: options.Folder,
    max_evals: options.MaxEvals = None,
    max_time: options.MaxTime = None,
    target: Annotated[float | None, typer.Option(help="Overrides the target.")] = None,
    workers: Annotated[
        int | None, typer.Option(help="Run on this many workers of this machine, even if it ran on several hosts.")
    ] = None,
    topology: Annotated[
        str | None, typer.Option(metavar="FILE", help="The run's topology file, if it has moved.")
    ] = None,
    same_values: options.SameValues = False,
    address: options.Address = None,
    bind: options.Bind = None,
    secret_file: options.SecretFile = None,
    insecure: options.Insecure = False,
    json: options.Json = False,
) -> None:
    """Carry on a run as it was started: on this machine, or as the coordinator of its nodes."""
    from msgspec.structs import replace

    from islands.config.file import find_file
    from islands.config.known import with_known
    from islands.network.launch.hosts import CoordinatorOptions
    from islands.runs.drive import drive
    from islands.runs.resume import explaining_move, options_for_resuming, read_resumption

    from .live import live_display

    with reporting(json) as output:
        stored = read_resumption(folder, topology, max_evals=max_evals, max_time=max_time, target=target)
        info, moved = stored.info, None if topology is None else find_file(topology)
        if info.source.command == "coordinator" and workers is None:
            description = stored.plan.description if stored.plan else info.description
            if same_values and stored.plan is None:  # or the nodes would be held to the old checksums
                facts = {label: fact for label, fact in description.problem.items() if "checksum" not in label}
                description = replace(description, problem=facts)
            network = stored.network.with_coordinator(address or info.source.address)
            host_options = read_host_options(secret_file, insecure, bind, None, folder)
            coordinator = CoordinatorOptions(description, network, info.source, moved, same_values=same_values)
            serve_as_coordinator(coordinator, host_options, output)
        elif stored.plan is None:
            raise InputError(f"{folder} holds no topology file; name it with --topology")
        else:
            run_options = options_for_resuming(info, folder, workers, moved, same_values)
            with explaining_move(stored.missing_topology):
                plan = with_known(stored.plan, resumed=True)
                output.result(drive(plan, run_options, live_display(run_options.workers == 1)))
