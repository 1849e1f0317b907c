"""The commands of a run on several hosts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from islands.errors import InputError
from islands.interrupts import Interrupts

from . import options
from .output import Output, reporting

if TYPE_CHECKING:
    from islands.network.launch.hosts import CoordinatorOptions, HostOptions


def node(
    topology: options.Topology,
    island: Annotated[
        list[int] | None,
        typer.Option(
            "--id",
            metavar="N",
            help="Run the island with this number. Repeat it for several. Usually it is not needed.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many calls of the objective run at once here. Default: one per core or island."
        ),
    ] = None,
    address: options.Address = None,
    bind: options.Bind = None,
    advertise: options.Advertise = None,
    secret_file: options.SecretFile = None,
    insecure: options.Insecure = False,
    run_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to keep the calls' working folders, and results that the coordinator does not have yet.",
        ),
    ] = None,
) -> None:
    """Evaluate the objective on this host, as part of a run on several hosts.

    Start 'islands node' on every host and 'islands coordinator' on one of them, in any order. Every host needs the
    topology file and the objective's files.
    """
    from islands.config.file import read_plan
    from islands.config.known import with_known
    from islands.network.launch.hosts import serve_islands
    from islands.runs.drive import count_workers, run_coroutine

    with reporting(), Interrupts() as interrupts:
        plan, network = read_plan(topology, on_nodes=True)
        plan = with_known(plan, on_node=True)
        host_options = read_host_options(secret_file, insecure, bind, advertise, run_dir)
        count = None if workers is None else count_workers(workers)
        network = network.with_coordinator(address)
        run_coroutine(serve_islands(plan, network, host_options, island or (), count, interrupts.requested))
        if interrupts.requested():
            raise KeyboardInterrupt


def coordinator(
    topology: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="The topology file. Without it, the first node says what to solve, and the address is 127.0.0.1:7400.",
        ),
    ] = None,
    seed: options.Seed = None,
    max_evals: options.MaxEvals = None,
    max_time: options.MaxTime = None,
    sync: options.Sync = False,
    address: options.Address = None,
    bind: options.Bind = None,
    secret_file: options.SecretFile = None,
    insecure: options.Insecure = False,
    run_dir: options.RunDir = None,
    no_run_dir: options.NoRunDir = False,
    log_evaluations: options.LogEvaluations = False,
    same_values: options.SameValues = False,
    json: options.Json = False,
) -> None:
    """Lead a run on several hosts: collect the results, keep the run folder and print the best point.

    It does not call the objective. For that, start 'islands node' on every host, before or after this command.
    """
    from islands.config.file import find_file, read_plan
    from islands.network.launch.hosts import CoordinatorOptions
    from islands.network.settings import NetworkSettings
    from islands.storage.folder import Source

    with reporting(json) as output:
        description, network, file = None, NetworkSettings(), None
        if topology is not None:
            plan, network = read_plan(
                topology, seed=seed, max_evals=max_evals, max_time=max_time, sync=sync or None, on_nodes=True
            )
            description, file = plan.description, find_file(topology)
        elif sync or (seed, max_evals, max_time) != (None, None, None):
            raise InputError("--seed, --max-evals, --max-time and --sync override a file; add --topology FILE")
        source = Source("coordinator", None, None, log_evaluations, address)
        network = network.with_coordinator(address)
        host_options = read_host_options(secret_file, insecure, bind, None, None if no_run_dir else run_dir)
        serve_as_coordinator(
            CoordinatorOptions(description, network, source, file, not no_run_dir, same_values), host_options, output
        )


def broker(
    topology: options.Topology,
    address: options.Address = None,
    bind: options.Bind = None,
    advertise: options.Advertise = None,
    secret_file: options.SecretFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Run the centre of a star topology as a process of its own. Most runs do not need this.

    In a star, the islands exchange points through a shared pool, the memespace, which the coordinator usually keeps.
    Start the broker before the last node, or set [network] broker in the topology file so that the coordinator waits
    for it.
    """
    from islands.config.file import read_plan
    from islands.network.launch.hosts import serve_broker
    from islands.runs.drive import run_coroutine

    with reporting(), Interrupts() as interrupts:
        plan, network = read_plan(topology)
        host_options = read_host_options(secret_file, insecure, bind, advertise, None)
        run_coroutine(
            serve_broker(plan.description, network.with_coordinator(address), host_options, interrupts.requested)
        )
        if interrupts.requested():
            raise KeyboardInterrupt


def keygen(
    file: Annotated[Path, typer.Argument(help="The file to write. It must not exist yet.")] = Path("islands.secret"),
) -> None:
    """Write a new secret, with which the processes of a run on several hosts encrypt their traffic.

    Only you can read the file. Copy it to every host, and name it with --secret-file.
    """
    from islands.network.transport.keys import write_secret

    with reporting():
        write_secret(file)
        print(f"Wrote {file}. Copy it to every host, and give each command --secret-file with its path.")


def serve_as_coordinator(
    coordinator_options: "CoordinatorOptions", host_options: "HostOptions", output: Output
) -> None:
    from islands.monitor.monitor import Monitor
    from islands.network.launch.hosts import coordinate
    from islands.runs.drive import run_coroutine

    from .live import live_display

    with Interrupts(waits_on_ctrl_c=True) as interrupts:
        monitor = Monitor(interrupts, live_display(evaluates_here=False))
        with monitor.displaying():
            result = run_coroutine(coordinate(coordinator_options, host_options, monitor))
    if result is not None:
        output.result(result)
    elif not monitor.stopped:
        raise KeyboardInterrupt
    elif output.as_json:
        output.json({"success": False, "reason": "stopped", "message": "stopped before any node came"})
    else:
        print("Stopped before any node came.", file=output.stream)


def read_host_options(
    secret_file: Path | None, insecure: bool, bind: str | None, advertise: str | None, run_dir: Path | None
) -> "HostOptions":
    from islands.network.launch.hosts import HostOptions
    from islands.network.transport.keys import read_keys
    from islands.network.transport.sockets import Security

    return HostOptions(Security(read_keys(secret_file), insecure), bind, advertise, run_dir)
