"""`islands reproduce`: a paper's table beside our own."""

import logging
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from .output import reporting

if TYPE_CHECKING:
    from islands.study.reproduce.measurement import Measurement
    from islands.study.reproduce.reproduction import Reproduction
    from islands.study.reproduce.timing import Timing

_MEASURES = {
    "evaluations": "Mean evaluations of the runs that reached the target",
    "generations": "Mean generations of the runs that reached the target",
    "afe": "Mean evaluations per island after its first population (AFE); a failure counts the limit",
}
_CLOCK = "Mean simulated time of the runs that reached the target: an island is a processor, and a call takes 1"


def reproduce(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, list the experiments.")] = None,
    row: Annotated[
        list[str] | None,
        typer.Option(metavar="WORDS", help='Only the rows with these words, as in "F6 n=50". May be repeated.'),
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Runs for each row.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Every row, with the paper's number of runs.")] = False,
    budget: Annotated[
        float | None, typer.Option(metavar="X", help="Cut a run off at X times the paper's evaluations.")
    ] = None,
    shifted: Annotated[bool, typer.Option("--shifted", help="Move each optimum to a random place.")] = False,
    workers: Annotated[int, typer.Option(help="How many runs at once; -1 for all cores.")] = -1,
    seed: Annotated[int, typer.Option(help="Sets the runs' seeds and the shift.")] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print the table as one JSON object.")] = False,
) -> None:
    """Rerun a paper's table, and show its figures beside ours.

    The default is a quick form, with fewer runs and without the largest rows.
    """
    from islands.runs.drive import count_workers
    from islands.study.reproduce.experiment import experiments, find_experiment
    from islands.study.reproduce.reproduction import Reproduction

    with reporting(json) as output:
        if name is None:
            titles = {name: experiment.title for name, experiment in experiments().items()}
            if json:
                output.json({"experiments": titles})
            else:
                _print_columns([[name, title] for name, title in titles.items()], output.stream, left=2)
            return
        count = count_workers(workers)
        study = Reproduction(
            find_experiment(name), rows=row or (), runs=runs, full=full, shifted=shifted, seed=seed, budget=budget
        )
        try:
            _run(study, count)
        finally:
            if json:
                output.json(_as_data(study))
            else:
                _print_table(study, output.stream)


def _run(study: "Reproduction", workers: int) -> None:
    """A bar on a terminal, and otherwise a line for each finished row."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(study.experiment.name, total=study.total_runs)
        for ended, measurement in study.run(workers):
            progress.advance(task, ended)
            if measurement is not None and not console.is_terminal:
                done = len(study.measurements)
                logging.getLogger("islands").info("row %d of %d done: %s", done, len(study.rows), measurement.row)


def _as_data(study: "Reproduction") -> dict[str, Any]:
    import msgspec

    return {
        "experiment": study.experiment.name,
        "title": study.experiment.title,
        "measure": study.rows[0].measure,
        "shifted": study.shifted,
        "seed": study.seed,
        "complete": len(study.measurements) == len(study.rows),
        "rows": msgspec.to_builtins(study.measurements),
    }


def _print_table(study: "Reproduction", stream: TextIO) -> None:
    measure, measurements = study.rows[0].measure, study.measurements
    print(study.experiment.title + (", with the optimum shifted" if study.shifted else ""), file=stream)
    _print_cells(_MEASURES[measure], [_cells(line, measure == "generations") for line in measurements], stream)
    if timed := [_clock_cells(line, line.clock) for line in measurements if line.clock]:
        print(file=stream)
        _print_cells(_CLOCK, timed, stream)
    notes = [
        f"{line.row} is noisy: the best value seen averages {line.noisy_value:.3g}, and the true value there "
        f"{line.true_value:.3g}."
        for line in measurements
        if line.true_value is not None
    ]
    if any(line.doubtful for line in measurements):
        notes.append("A figure with ? is hard to read in the paper.")
    if any(line.shortfall is not None for line in measurements):
        notes.append("Short by: the median of f - f* over the runs that were cut off at the budget.")
    finished = {line.row for line in measurements}
    for baseline in dict.fromkeys(line.clock.baseline for line in measurements if line.clock):
        missing = "" if baseline in finished else ", which was not run"
        notes.append(f'Speed-up: over the row "{baseline}"{missing}.')
    if len(measurements) < len(study.rows):
        notes.append(f"Stopped after {len(measurements)} of {len(study.rows)} rows.")
    if study.left_out:
        notes.append(f"--full runs all {len(study.experiment.rows)} rows, with the paper's number of runs.")
    if notes:
        print("", *notes, sep="\n", file=stream)


def _cells(line: "Measurement", with_evaluations: bool) -> dict[str, str]:
    digits = ",.0f" if max(line.paper or 0, line.measured or 0) >= 1000 else ".1f"
    return {
        "row": line.row,
        "paper": _shown(line.paper, digits) + "?" * line.doubtful,
        "measured": _shown(line.measured, digits),
        "st. dev.": _shown(line.spread, digits),
        "ratio": _shown(line.ratio, ".2f"),
        "success": _shown(line.success, ".0%"),
        "(paper)": _shown(line.paper_success, ".0%"),
        "runs": str(line.runs),
        **({"evaluations": _shown(line.evaluations, ",.0f")} if with_evaluations else {}),
        "budget": _shown(line.max_evals, ","),
        "short by": _shown(line.shortfall, ".3g"),
    }


def _clock_cells(line: "Measurement", clock: "Timing") -> dict[str, str]:
    is_only_a_bound = clock.paper_superlinear and clock.paper_speedup is None
    return {
        "row": line.row,
        "paper's seconds": _shown(clock.paper_seconds, ".1f"),
        "time": _shown(clock.time, ",.0f"),
        "st. dev.": _shown(clock.spread, ",.0f"),
        "solved": f"{clock.solved} of {line.runs}",
        "speed-up": _shown(clock.speedup, ".2f"),
        "st. error": _shown(clock.speedup_error, ".2f"),
        "(paper)": f">{clock.linear_speedup:.2f}" if is_only_a_bound else _shown(clock.paper_speedup, ".2f"),
        "linear": _shown(clock.linear_speedup, ".2f"),
    }


def _shown(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def _print_cells(heading: str, cells: list[dict[str, str]], stream: TextIO) -> None:
    print(f"{heading}.\n", file=stream)
    if cells:
        _print_columns([list(cells[0]), *(list(line.values()) for line in cells)], stream, left=1)


def _print_columns(lines: list[list[str]], stream: TextIO, left: int) -> None:
    """The first `left` columns are flush left. Unlike a table of rich's, no figure is cut to fit the terminal."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (cell.ljust(widths[at]) if at < left else cell.rjust(widths[at]) for at, cell in enumerate(line))
        print("  ".join(cells).rstrip(), file=stream)
