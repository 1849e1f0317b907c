"""`islands tune`."""

from functools import partial
from typing import Annotated

import typer

from . import options
from .output import INTERRUPTED, reporting


def tune(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A topology file: the problem, and the target and budget of a run.")
    ],
    output: Annotated[
        str | None, typer.Option(metavar="FILE", help="Where to write; by default NAME-tuned.toml beside the file.")
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An algorithm that an island may get, such as pso or mine.py:Search. Repeat it or use commas. "
            "By default ehc, ssga, sgga, pso and those of the file.",
        ),
    ] = None,
    variant: Annotated[
        str,
        typer.Option(
            metavar="I|II|III|IV",
            help="What evolves beside the algorithms. I: one migration rate. II: a rate per algorithm. "
            "III: the rate, and the swap rate of two buffers. IV: those, the cut point, memespace size and strategy.",
        ),
    ] = "IV",
    candidates: Annotated[int, typer.Option(help="The most configurations to try.")] = 100,
    runs: Annotated[int, typer.Option(help="The number of runs by which each is judged.")] = 20,
    workers: Annotated[
        int, typer.Option(help="How many processes run at once; -1 for all cores, 1 for this process.")
    ] = -1,
    seed: options.Seed = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before a long tuning.")] = False,
    json: options.Json = False,
) -> None:
    """Find the algorithms and migration settings that suit a file's problem.

    It writes them as a new topology file. It first times the objective and says how long the tuning may take. In a
    terminal it asks before one that may take an hour or more. Ctrl-C keeps the best so far.
    """
    from islands.study.estimate import ask_if_long
    from islands.study.tuning.api import make_tuner

    with reporting(json) as shown:
        tuner = make_tuner(
            file,
            output,
            algorithms=[name.strip() for names in algorithm for name in names.split(",")] if algorithm else None,
            variant=variant,
            candidates=candidates,
            runs=runs,
            workers=workers,
            seed=seed,
            overwrite=overwrite,
        )
        ask = partial(ask_if_long, remedy="lower --candidates, --runs or the file's max_evals")
        tuning = tuner.run(None if yes else ask)
        if json:
            shown.json(tuning.to_dict())
        else:
            print(tuning, file=shown.stream)
        if tuning.interrupted:
            shown.status = INTERRUPTED
