"""`islands status` and `islands stop`."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from islands.errors import InputError

from . import options
from .hosts import read_host_options
from .output import reporting

if TYPE_CHECKING:
    from islands.monitor.progress import Progress
    from islands.network.transport.wire import Status, Stop

_USUAL_COLUMNS, _MOST_LINES = 120, 100

_Folder = Annotated[
    Path | None,
    typer.Argument(
        metavar="DIR",
        help="The run's folder. Leave it out to ask a coordinator, by default the one at 127.0.0.1:7400.",
    ),
]
_Topology = Annotated[
    str | None, typer.Option(metavar="FILE", help="Ask the coordinator whose address is in this topology file.")
]


def status(
    folder: _Folder = None,
    topology: _Topology = None,
    address: options.Address = None,
    secret_file: options.SecretFile = None,
    json: options.Json = False,
) -> None:
    """Show the best value and the progress of a run.

    Name the run by its folder or, for a run on several hosts, by its coordinator.
    """
    from islands.monitor.view import encodable, view
    from islands.network.transport.wire import Status

    with reporting(json) as output:
        _check_one_run(folder, topology, address)
        progress, result = _read(folder) if folder else _ask(Status(), topology, address, secret_file)
        if json:
            output.json(result | {"state": progress.state})
        else:
            lines = view(progress, shutil.get_terminal_size((_USUAL_COLUMNS, 0)).columns, _MOST_LINES)
            print(encodable("\n".join(lines), output.stream.encoding), file=output.stream)


def stop(
    folder: _Folder = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Let the running calls of the objective finish, however long they take.")
    ] = False,
    topology: _Topology = None,
    address: options.Address = None,
    secret_file: options.SecretFile = None,
) -> None:
    """Stop a run, so that it saves itself, prints its result and can be resumed.

    Name the run by its folder or, for a run on several hosts, by its coordinator. Calls that are still running after a
    few seconds are abandoned, unless you add --wait.
    """
    from islands.monitor.status import request_stop
    from islands.network.transport.wire import Stop

    with reporting():
        _check_one_run(folder, topology, address)
        if folder is None:
            _ask(Stop(wait), topology, address, secret_file)
        if folder is None or request_stop(folder, wait):
            print("The run is stopping.")
        else:
            print("The run has not answered yet. It stops when the evaluation under way returns.")


def _read(folder: Path) -> tuple["Progress", dict[str, Any]]:
    from islands.monitor.progress import progress_of
    from islands.monitor.status import read_status
    from islands.storage.folder import read_run_info

    progress, stored = read_status(folder)
    if progress.state != "dead":
        return progress, stored
    from islands.runs.load import load

    # The stored result is as old as the last checkpoint, and the log has every call.
    result, description = load(folder), read_run_info(folder).description
    return progress_of(result, description, "dead", progress.flagged, progress.remark), stored | result.to_dict()


def _check_one_run(folder: Path | None, topology: str | None, address: str | None) -> None:
    if folder is not None and (topology, address) != (None, None):
        raise InputError("name either a run folder, or a coordinator with --topology or --coordinator")


def _ask(
    request: "Status | Stop", topology: str | None, address: str | None, secret_file: Path | None
) -> tuple["Progress", dict[str, Any]]:
    from islands.config.file import read_plan
    from islands.network.settings import NetworkSettings
    from islands.network.status import ask

    security = read_host_options(secret_file, False, None, None, None).security
    network = NetworkSettings() if topology is None or address is not None else read_plan(topology)[1]
    return ask(network.with_coordinator(address).coordinator, security, request)
