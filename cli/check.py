"""`islands check`."""

import logging
from typing import Annotated

import typer

from .output import FAILED, reporting


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A topology file.")],
    json: Annotated[bool, typer.Option("--json", help="Print the findings as one JSON object.")] = False,
) -> None:
    """Validate a topology file, call its objective once, and show what a run would do.

    The call is at x0, or else at a random point drawn from the seed.
    """
    from islands.runs.check import check as check_file

    from .findings import as_data, as_text

    with reporting(json) as output:
        found = check_file(file)
        if json:
            output.json(as_data(found))
        else:
            print(as_text(found), file=output.stream, flush=True)
        if found.call.failure is not None:
            logging.getLogger("islands").error("the call failed:\n%s", found.call.failure)
            output.status = FAILED
