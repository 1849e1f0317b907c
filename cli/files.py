"""`islands init` and `islands check`, which write and try a topology file."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

import typer

from .output import FAILED, reporting


def init(
    folder: Annotated[str, typer.Argument(metavar="[FOLDER]", help="Where to write; it is made if need be.")] = ".",
) -> None:
    """Write a starter topology file and an objective that run as they are. Nothing is overwritten."""
    from islands.runs.starter import write_starter

    with reporting() as output:
        topology, model = write_starter(Path(folder))
        file = shlex.quote(str(topology))
        print(
            f"Wrote {topology} and {model}. Try them, then put in your own variables and function:\n",
            f"  islands check {file}",
            f"  islands run {file}",
            sep="\n",
            file=output.stream,
        )


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A topology file.")],
    workers: Annotated[int, typer.Option(help="Estimate the run's time for so many; -1 for all cores.")] = -1,
    json: Annotated[bool, typer.Option("--json", help="Print the findings as one JSON object.")] = False,
) -> None:
    """Validate a topology file, call its objective once, and show what a run would do.

    The call is at x0, or else at a random point drawn from the seed.
    """
    from islands.runs.check import check as check_file

    from .findings import as_data, as_text

    with reporting(json) as output:
        found = check_file(file, workers)
        if json:
            output.json(as_data(found))
        else:
            print(as_text(found), file=output.stream, flush=True)
        if found.call.failure is not None:
            hint = "" if found.is_x0 else "\nIf it fails only at some points, give one that works as x0."
            logging.getLogger("islands").error("the call failed:\n%s%s", found.call.failure, hint)
            output.status = FAILED
