"""`islands export`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import reporting


def export(
    folder: options.Folder,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here. Default: standard output.")] = None,
) -> None:
    """Write the evaluations of a run, finished or not, as CSV."""
    from islands.errors import InputError
    from islands.runs.load import csv_blocks, load
    from islands.storage.folder import is_run_file

    with reporting():
        result = load(folder)
        if output is not None and is_run_file(folder, output):
            raise InputError(f"{output} belongs to the run; choose another name")
        if (rows := len(result.evaluations)) < result.nfev:
            print(f"the log has {rows:,} of the run's {result.nfev:,} evaluations", file=sys.stderr)
        try:
            with contextlib.nullcontext(sys.stdout.buffer) if output is None else output.open("wb") as stream:
                stream.writelines(csv_blocks(result))
                stream.flush()
        except BrokenPipeError:  # as after `| head`
            os._exit(0)
        except OSError as error:
            raise InputError(
                f"cannot write {output or 'the table'}: {error.strerror}; choose another --output"
            ) from None
