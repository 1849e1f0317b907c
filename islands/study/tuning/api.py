"""`tune`: its arguments and their checks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, get_args

from msgspec import Meta, structs

from ...config.file import read_file, read_plan
from ...config.location import Location
from ...config.records import read_record
from ...problem.objective import Builtin
from ...runs.drive import count_workers
from ...serialization import Count, Record
from .choices import read_choices
from .genome import Genome, Variant
from .outcome import Tuning
from .ranking import Ranking
from .tuned_file import TunedFile
from .tuner import Tuner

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
    names_code = start.problem.constraints or any(choice.reference for choice in choices)
    is_portable = isinstance(start.problem.objective, Builtin) and not names_code
    tuned = TunedFile(topology, file, output, options.overwrite, is_portable)
    ranking = Ranking(stop.target is not None, budget, start.description.sign)
    return Tuner(start, genome, ranking, tuned, options.candidates, options.runs, workers).run()
