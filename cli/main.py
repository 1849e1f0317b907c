"""The commands. Each imports the library when it runs, so that --help is quick."""

from typing import Annotated

import typer

from .check import check
from .init import init
from .reproduce import reproduce
from .session import session
from .tune import tune

app = typer.Typer(
    help="Find the minimum of a black-box function on every core and machine you have.\n\n"
    "Try: islands run ladder8.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_FILE_HELP = "A topology file: your own, or a shipped one (see 'islands list')."
File = Annotated[str, typer.Argument(metavar="FILE", help=_FILE_HELP)]
Topology = Annotated[str, typer.Option(metavar="FILE", help=_FILE_HELP)]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Workers = Annotated[int, typer.Option(help="How many evaluate at once; -1 for all cores, 1 for this process.")]
Seed = Annotated[int | None, typer.Option(help="Overrides the file's seed.")]
MaxEvals = Annotated[float | None, typer.Option(metavar="N", help="Overrides the file's budget.")]
Sync = Annotated[bool, typer.Option("--sync", help="Give the same result on any number of workers.")]


@app.command()
def run(
    file: File,
    workers: Workers = -1,
    seed: Seed = None,
    max_evals: MaxEvals = None,
    sync: Sync = False,
    json: Json = False,
) -> None:
    """Run a topology file on this machine, on all cores and free ports."""
    import islands

    with session(json) as output:
        output.result(islands.run(file, workers=workers, seed=seed, max_evals=max_evals, sync=sync or None))


@app.command()
def node(
    topology: Topology,
    island: Annotated[list[int] | None, typer.Option("--id", help="Run only this island. May be repeated.")] = None,
    workers: Annotated[
        int | None, typer.Option(help="How many evaluate at once; by default one per island or per core.")
    ] = None,
) -> None:
    """Run the islands that the file puts on this host.

    Start it on every host, and 'islands coordinator' on one, in any order.
    """
    from islands.config.file import read_plan
    from islands.drive import complete, count_workers
    from islands.interrupts import Interrupts
    from islands.network.launch import serve_islands

    with session(), Interrupts() as interrupts:
        plan, network = read_plan(topology)
        count = None if workers is None else count_workers(workers)
        complete(serve_islands(plan, network, island or (), count, interrupts.requested))
        if interrupts.requested():
            raise KeyboardInterrupt


@app.command()
def coordinator(
    topology: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Without it: listen on 127.0.0.1:7400 and ask the first node."),
    ] = None,
    seed: Seed = None,
    max_evals: MaxEvals = None,
    sync: Sync = False,
    json: Json = False,
) -> None:
    """Add up the nodes' flags and counts, stop them, and print the best point."""
    from islands.config.file import read_plan
    from islands.drive import complete
    from islands.errors import InputError
    from islands.interrupts import Interrupts
    from islands.network.launch import coordinate
    from islands.network.settings import NetworkSettings
    from islands.record.watch import Watch

    with session(json) as output, Interrupts() as interrupts:
        description, network = None, NetworkSettings()
        if topology is not None:
            plan, network = read_plan(topology, seed=seed, max_evals=max_evals, sync=sync or None)
            description = plan.description
        elif sync or seed is not None or max_evals is not None:
            raise InputError("--seed, --max-evals and --sync override a file; add --topology FILE")
        result = complete(coordinate(description, network.coordinator, Watch(interrupts.requested)))
        if result is None:
            raise KeyboardInterrupt
        output.result(result)


@app.command()
def broker(topology: Topology) -> None:
    """Run the memespace of a star as a process of its own.

    Start it before the last node, or give the file a [network] broker address so that the coordinator waits for it.
    """
    from islands.config.file import read_plan
    from islands.drive import complete
    from islands.interrupts import Interrupts
    from islands.network.launch import serve_broker

    with session(), Interrupts() as interrupts:
        plan, network = read_plan(topology)
        complete(serve_broker(plan.description, network, interrupts.requested))
        if interrupts.requested():
            raise KeyboardInterrupt


app.command()(init)
app.command()(check)
app.command()(tune)
app.command()(reproduce)


@app.command("list")
def list_() -> None:
    """Show the algorithms, shapes, test functions and shipped topology files."""
    from .catalogue import show_catalogue

    show_catalogue()


def main() -> None:
    app(prog_name="islands")
