"""`tune`: its arguments and their checks."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, get_args

from msgspec import Meta, structs

from ...archipelago.plan import AlgorithmChoice
from ...config.file import read_file, read_plan
from ...config.known_rows import is_path
from ...config.location import Location
from ...config.records import read_record
from ...problem.objective import Builtin
from ...problem.problem import Problem
from ...runs.drive import count_workers
from ...serialization import Count, Record
from .choices import read_choices
from .genome import Genome, Variant
from .outcome import Tuning
from .ranking import Ranking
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
    algorithms: Sequence[Any] | None = None,
    variant: str | int = "IV",
    candidates: int = 100,
    runs: int = 20,
    workers: int = -1,
    seed: int | None = None,
    overwrite: bool = False,
) -> Tuning:
    """Evolve an archipelago for the problem of a topology file, and write it as another (MPES, Britt 2007).

    It spends at most `candidates * runs + 2 * max(runs, 10)` times the file's budget. That figure, and the
    progress, are logged to "islands" at level INFO.

    Args:
        topology: The file. It gives the problem, the stop rules of a run and the number of islands.
        output: Where to write; by default "NAME-tuned.toml" beside the file.
        algorithms: Those that an island may get: names, "mine.py:Search", or tables of `name` and settings. A name
            has the settings that the file gives it. By default ehc, ssga, sgga, pso and those of the file.
        variant: What evolves beside the algorithms. "I": one migration rate. "II": a rate per algorithm. "III": the
            rate, and the swap rate of two buffers. "IV": those, the cut point, memespace size and strategy.
        candidates: The most configurations to try.
        runs: The runs by which each is judged. A hopeless one gets fewer.
        workers: How many processes run at once; -1 for all cores, 1 for this process.
        seed: Repeats a tuning on the same number of workers. By default the file's.
        overwrite: Replace `output` if it exists. The file itself is never replaced.

    Ctrl-C ends the tuning and returns; the output holds the best so far.

    Raises:
        InputError: The file or an argument cannot be used. It is also a `ValueError`.
        ObjectiveError: The objective always fails.
    """
    return make_tuner(topology, output, algorithms, variant, candidates, runs, workers, seed, overwrite).run()


def make_tuner(
    topology: str | Path,
    output: str | Path | None,
    algorithms: Sequence[Any] | None,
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
    genome.check()
    tuned = TunedFile(topology, file, output, options.overwrite, _is_portable(start.problem, choices))
    if start.problem.known_source is not None:
        # They would give every run the same head start, or end it at once, and hide what the configuration does.
        log.warning("the runs of a tuning start without the file's known points; the tuned file keeps them")
    ranking = Ranking(stop.target is not None, budget, start.description.sign)
    return Tuner(start, genome, ranking, tuned, options.candidates, options.runs, workers)


def _is_portable(problem: Problem, choices: Sequence[AlgorithmChoice]) -> bool:
    """Whether the tuned file will work in any folder, because it names no code and no data by a relative path."""
    known = [] if problem.known_source is None else problem.known_source.given
    paths = filter(is_path, known if isinstance(known, list) else [known])
    names_data = any(not Path(path).expanduser().is_absolute() for path in paths)
    names_code = problem.constraints or any(choice.reference for choice in choices)
    return isinstance(problem.objective, Builtin) and not names_code and not names_data
