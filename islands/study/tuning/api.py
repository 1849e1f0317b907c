"""The function `tune`, and the checks of its arguments."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, get_args

from msgspec import Meta, structs

from ...archipelago.plan import AlgorithmChoice
from ...config.file import read_file, read_plan
from ...config.known_rows import is_path
from ...config.location import Location
from ...config.records import read_record
from ...hints import AlgorithmLike
from ...problem.objective import Builtin
from ...problem.problem import Problem
from ...runs.drive import count_workers
from ...serialization import Count, Record
from .choices import read_choices
from .genome import Genome, Variant
from .ranking import Ranking
from .result import Tuning
from .tuned_file import TunedFile
from .tuner import Tuner

log = logging.getLogger(__name__)

_NUMERALS = {str(number): numeral for number, numeral in enumerate(get_args(Variant), start=1)}


class _Options(Record, frozen=True):
    """The arguments of `tune` that are checked by their types."""

    variant: Variant
    candidates: Count
    runs: Annotated[int, Meta(ge=1, le=10_000)]
    overwrite: bool


def tune(
    topology: str | Path,
    output: str | Path | None = None,
    *,
    algorithms: AlgorithmLike | Sequence[AlgorithmLike] | None = None,
    variant: str | int = "IV",
    candidates: int = 100,
    runs: int = 20,
    workers: int = -1,
    seed: int | None = None,
    overwrite: bool = False,
) -> Tuning:
    """Search for the algorithms and migration settings that suit a problem, and write them as a topology file.

    The method is MPES (Britt 2007). It tries many configurations, and judges each by several whole runs. It therefore
    spends up to `candidates * runs + 2 * max(runs, 10)` times the file's budget.

    It first times a few calls of the objective, and logs how long the tuning may take. From an hour on, that is a
    warning, which Python prints even if logging is not set up. It never asks or waits for an answer. To see the
    progress too, call `logging.basicConfig(level=logging.INFO)`.

    Ctrl-C ends the tuning, and the function returns. The output then holds the best configuration so far.

    Args:
        topology: The topology file. It gives the problem, the stop rules of a run and the number of islands. Its
            `max_time` and its `known` points are not used while tuning.
        output: The file to write. By default it is "NAME-tuned.toml" beside the topology file.
        algorithms: The algorithms that an island may get. Each is a name, a class of your own as in "mine.py:Search",
            a dict of `name` and settings, or settings such as `islands.SSGA(population=6)`. A bare name has the
            settings that the file gives it. The default is "ehc", "ssga", "sgga", "pso" and those of the file.
        variant: What is tuned beside each island's algorithm. "I" tunes one migration rate, and "II" a rate for each
            algorithm. "III" tunes one migration rate, and the swap rate between two buffers of migrants. "IV" tunes
            those two, the cut point, the memespace's size and the strategy. The numbers 1 to 4 mean the same.
        candidates: The largest number of configurations to try.
        runs: The number of runs by which each is judged, up to 10,000. One that starts badly gets fewer.
        workers: The number of processes that run at once. -1 uses all cores, and 1 uses this process.
        seed: Repeats a tuning on the same number of workers. The default is the file's seed, or else a fresh one.
        overwrite: Whether to replace `output` if it exists. The topology file itself is never replaced.

    Returns:
        A `Tuning`. Print it for a summary, or call its `to_dict()` for plain data. It has these fields:

        path: The file that was written, or None if the tuning was interrupted before there was one.
        configuration: The winner, described in one line.
        winner, start: How the winner and the given file did on fresh seeds, or None after an interruption. Each has
            the number of `runs`, their `success_rate`, and their mean `nfev` and `fun`.
        better, message: Whether the winner clearly beat the given file, and that verdict as a sentence.
        candidates, dropped: How many configurations were judged, and how many of them were given up early.
        nfev, max_evals: The evaluations that were made, and the limit that was announced.
        estimated_seconds: The time that was announced.
        seed: The seed that was used.
        interrupted: Whether Ctrl-C or SIGTERM ended the tuning.

    Raises:
        InputError: The file or an argument cannot be used. It is also a `ValueError`.
        ObjectiveError: The objective always fails.
    """
    return make_tuner(topology, output, algorithms, variant, candidates, runs, workers, seed, overwrite).run()


def make_tuner(
    topology: str | Path,
    output: str | Path | None,
    algorithms: AlgorithmLike | Sequence[AlgorithmLike] | None,
    variant: str | int,
    candidates: int,
    runs: int,
    workers: int,
    seed: int | None,
    overwrite: bool,
) -> Tuner:
    """Check the arguments of `tune`, without calling the objective."""
    given = {"variant": _NUMERALS.get(str(variant), variant), "candidates": candidates, "runs": runs}
    options = read_record(given | {"overwrite": overwrite}, _Options, Location())
    workers = count_workers(workers)
    start, _ = read_plan(topology, seed=seed)
    file = read_file(topology)
    budget = start.description.budget
    if start.description.objectives is not None:
        raise file.config.location("problem").error(
            "has several objectives, but tuning compares runs by one value; tune on one of them, or use auto"
        )
    if budget is None:
        raise file.config.location("stop").error("needs max_evals: tuning compares runs by evaluations, not by time")
    # A time limit would make the ranking depend on the machine's load.
    stop = structs.replace(start.description.stop, max_time=None)
    start = start.described(stop=stop)
    choices = read_choices(algorithms, file, start)
    genome = Genome(options.variant, choices, replace(file.config, stop=stop), start)
    genome.check_sizes()
    tuned = TunedFile(topology, file, output, options.overwrite, _is_portable(start.problem, choices))
    if start.problem.known_source is not None:
        # They would give every run the same head start, or end it at once, and hide what the configuration does.
        log.warning("the runs of a tuning start without the file's known points; the tuned file keeps them")
    ranking = Ranking(stop.target is not None, budget, start.description.sign)
    return Tuner(start, genome, ranking, tuned, options.candidates, options.runs, workers)


def _is_portable(problem: Problem, choices: Sequence[AlgorithmChoice]) -> bool:
    """Whether the tuned file will work in any folder, because it names no code and no data by a relative path."""
    known = [] if problem.known_source is None else problem.known_source.given
    paths = filter(is_path, known if isinstance(known, list | tuple) else [known])
    names_data = any(not Path(path).expanduser().is_absolute() for path in paths)
    names_code = problem.constraints or any(choice.reference for choice in choices)
    return isinstance(problem.objective, Builtin) and not names_code and not names_data
