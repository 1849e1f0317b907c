"""`islands init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .output import reporting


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
