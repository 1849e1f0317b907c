"""`islands reproduce`, which shows a paper's table beside our own figures."""

import logging
import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated, Any, TextIO, TypeAlias

import typer

from .output import reporting

if TYPE_CHECKING:
    from islands.study.process_pool import ProcessPool
    from islands.study.reproduce.measurement import Measurement
    from islands.study.reproduce.reproduction import Reproduction
    from islands.study.reproduce.timing import Timing

_MEASURES = {
    "evaluations": "Evaluations of the runs that reached the target",
    "generations": "Generations of the runs that reached the target",
    "afe": "Evaluations per island after its first population (AFE); a failure counts the limit",
}
_CLOCK = "Simulated time of the runs that reached the target: an island is a processor, and a call takes 1"
_GAP = "  "
_NARROWEST = 40
"""Text is not wrapped to fewer columns than this."""
_WHOLE_FROM = 1000
"""A row with figures this large shows no decimals."""

_Cells: TypeAlias = tuple[dict[str, str], dict[str, str]]
"""The cells of one row by their headings, in two groups of columns."""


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
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before a long experiment.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print the table as one JSON object.")] = False,
) -> None:
    """Rerun a paper's table, and show its figures beside ours.

    The default is a quick form, with fewer runs and without the largest rows. The command first says how long it may
    take. In a terminal it asks before anything that may take an hour or more.
    """
    from islands.runs.drive import count_workers
    from islands.study.estimate import ask_if_long
    from islands.study.process_pool import ProcessPool
    from islands.study.reproduce.experiment import experiments, find_experiment
    from islands.study.reproduce.reproduction import Reproduction

    with reporting(json) as output:
        if name is None:
            titles = {name: experiment.title for name, experiment in experiments().items()}
            if json:
                output.json({"experiments": titles})
            else:
                _print_titles(titles, output.stream)
            return
        count = count_workers(workers)
        study = Reproduction(
            find_experiment(name), rows=row or (), runs=runs, full=full, shifted=shifted, seed=seed, budget=budget
        )
        try:
            with ProcessPool(count) as pool:
                seconds = study.estimate(pool)
                if not yes:
                    ask_if_long(seconds, remedy="choose rows with --row, or lower --runs")
                _run(study, pool)
        finally:
            if json:
                output.json(_as_data(study))
            else:
                _print_results(study, output.stream)


def _run(study: "Reproduction", pool: "ProcessPool") -> None:
    """Show the progress as a bar on a terminal, and otherwise as a line for each finished row."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(study.experiment.name, total=study.total_runs)
        for ended, measurement in study.run(pool):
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
        "estimated_seconds": study.estimated_seconds,
        "estimate_nfev": study.estimate_nfev,
    }


def _print_titles(titles: dict[str, str], stream: TextIO) -> None:
    indent = max(map(len, titles)) + len(_GAP)
    for name, title in titles.items():
        print(_wrapped(name.ljust(indent) + title, indent), file=stream)


def _print_results(study: "Reproduction", stream: TextIO) -> None:
    measure, measurements = study.rows[0].measure, study.measurements
    print(_wrapped(study.experiment.title + (", with the optimum shifted" if study.shifted else "")), file=stream)
    _print_table(
        _MEASURES[measure], {line.row: _cells(line, measure == "generations") for line in measurements}, stream
    )
    if timed := {line.row: _clock_cells(line, line.clock) for line in measurements if line.clock}:
        print(file=stream)
        _print_table(_CLOCK, timed, stream)
    if notes := _notes(study):
        print("", *map(_wrapped, notes), sep="\n", file=stream)


def _notes(study: "Reproduction") -> list[str]:
    measurements = study.measurements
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
    return notes


def _cells(line: "Measurement", with_evaluations: bool) -> _Cells:
    digits = ",.0f" if max(line.paper or 0, line.measured or 0) >= _WHOLE_FROM else ".1f"
    figures = {
        "paper": _shown(line.paper, digits) + "?" * line.doubtful,
        "mean": _shown(line.measured, digits),
        "median": _shown(line.median, digits),
        "ratio": _shown(line.ratio, ".2f"),
        "solved": f"{round(line.success * line.runs)}/{line.runs}",
        "(paper)": _shown(line.paper_success, ".0%"),
    }
    details = {
        "st. dev.": _shown(line.spread, digits),
        **({"evaluations": _shown(line.evaluations, ",.0f")} if with_evaluations else {}),
        "budget": _shown(line.max_evals, ","),
        "short by": _shown(line.shortfall, ".3g"),
    }
    return figures, details


def _clock_cells(line: "Measurement", clock: "Timing") -> _Cells:
    is_only_a_bound = clock.paper_superlinear and clock.paper_speedup is None
    times = {
        "paper's seconds": _shown(clock.paper_seconds, ".1f"),
        "mean": _shown(clock.time, ",.0f"),
        "median": _shown(clock.median, ",.0f"),
        "st. dev.": _shown(clock.spread, ",.0f"),
        "solved": f"{clock.solved}/{line.runs}",
    }
    speedups = {
        "speed-up": _shown(clock.speedup, ".2f"),
        "st. error": _shown(clock.speedup_error, ".2f"),
        "(paper)": f">{clock.linear_speedup:.2f}" if is_only_a_bound else _shown(clock.paper_speedup, ".2f"),
        "linear": _shown(clock.linear_speedup, ".2f"),
    }
    return times, speedups


def _shown(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def _print_table(heading: str, rows: dict[str, _Cells], stream: TextIO) -> None:
    """If the table is too wide for the terminal, its second group of columns goes below the first."""
    if not rows:
        return
    lines = _aligned({name: first | second for name, (first, second) in rows.items()})
    if max(map(len, lines)) > shutil.get_terminal_size().columns:
        upper, lower = (_aligned({name: cells[group] for name, cells in rows.items()}) for group in range(2))
        lines = [*upper, "", *lower]
    print(_wrapped(f"{heading}."), "", *lines, sep="\n", file=stream)


def _aligned(rows: dict[str, dict[str, str]]) -> list[str]:
    """Give the lines of a table. One of rich's tables would cut figures short to fit the terminal."""
    table = [["row", *next(iter(rows.values()))], *([name, *cells.values()] for name, cells in rows.items())]
    name_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return [_GAP.join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in table]


def _wrapped(text: str, indent: int = 0) -> str:
    width = max(shutil.get_terminal_size().columns, _NARROWEST)
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)
