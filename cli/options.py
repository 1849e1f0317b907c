"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_FILE_HELP = "A topology file: your own, or a shipped one (see 'islands list')."

File = Annotated[str, typer.Argument(metavar="FILE", help=_FILE_HELP)]
Topology = Annotated[str, typer.Option(metavar="FILE", help=_FILE_HELP)]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Seed = Annotated[int | None, typer.Option(help="Overrides the file's seed.")]
MaxEvals = Annotated[float | None, typer.Option(metavar="N", help="Overrides the budget, which counts the whole run.")]
MaxTime = Annotated[str | None, typer.Option(metavar="TIME", help="Overrides the time limit, as in 90s or 2h.")]
Sync = Annotated[
    bool,
    typer.Option("--sync", help="Give the same result on any number of workers, which then wait for the slowest call."),
]
RunDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Keep the run in this folder, or resume the one that is there. Default: a new one in islands-runs.",
    ),
]
NoRunDir = Annotated[bool, typer.Option("--no-run-dir", help="Keep nothing on disk.")]
LogEvaluations = Annotated[bool, typer.Option("--log-evaluations", help="Write every point to evaluations.csv.")]
SameValues = Annotated[
    bool, typer.Option("--same-values", help="The objective's code has changed, but not the values that it gives.")
]
SecretFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The run's secret, from 'islands keygen'. Default: $ISLANDS_SECRET.")
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure",
        help="Run on a network without a secret. Anyone who reaches its ports can then read or disturb the run.",
    ),
]
Bind = Annotated[
    str | None,
    typer.Option(metavar="HOST[:PORT]", help="The address on which to accept connections, such as 0.0.0.0 for all."),
]
Advertise = Annotated[
    str | None,
    typer.Option(
        metavar="HOST[:PORT]", help="The address at which other hosts reach this one, if that differs, as behind NAT."
    ),
]
Address = Annotated[
    str | None, typer.Option("--coordinator", metavar="HOST:PORT", help="Overrides the coordinator's address.")
]
