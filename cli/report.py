"""`islands report`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import reporting


def report(
    folder: options.Folder,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here. Default: DIR/report.html.")] = None,
) -> None:
    """Draw a run, finished or not, as one HTML file, and print its path."""
    from islands.storage.folder import read_run_info

    with reporting():
        read_run_info(folder)  # a wrong folder need not wait for matplotlib
        from islands.report.page import write_report

        print(write_report(folder, output))
