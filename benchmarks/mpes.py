"""MPES IV on two problems of Britt (2007), beside the configurations that its Table 6.12 lists.

The winner's AFE may be 1.25 times that of Table 6.13, or of the listed configuration as measured here, whichever is
larger. Run: python benchmarks/mpes.py [griewank] [easom] [--candidates N] [--seed N]
"""

import argparse
import logging
import resource
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import tomli_w

import islands
from islands.config.file import read_plan
from islands.study.runs import run_many

ROUNDS, RUNS, BAR = 2000, 100, 1.25
MEASURING_SEEDS = range(500)
NAMES = ("ehc", "ssga", "sgga", "pso")


def ga(population: int, probability: float, blend: float) -> dict:
    return {"population": population, "mutation_probability": probability, "mutation_amount": 0.03, "blend": blend}


@dataclass(frozen=True)
class Case:
    problem: dict
    target: float
    settings: tuple[dict, ...]
    """Tables 6.1 to 6.4, in the order of NAMES."""
    listed: str
    memespace: dict
    published: float

    def tables(self, digits: str) -> dict:
        return {
            "problem": self.problem,
            "stop": {"target": self.target, "max_evals": self.budget(digits)},
            "island": [
                {"id": island, "algorithm": {"name": NAMES[int(digit)], **self.settings[int(digit)]}}
                for island, digit in enumerate(digits)
            ],
        }

    def budget(self, digits: str) -> int:
        return sum(self.settings[int(digit)].get("population", 1) + ROUNDS for digit in digits)


def swarm(cognitive: float, social: float) -> dict:
    return {"population": 30, "cognitive": cognitive, "social": social, "constriction": 0.73}


CASES = {
    "griewank": Case(
        {"objective": "griewank", "dimension": 30},
        0.1,
        ({"mutation_amount": 1.0}, ga(12, 0.03, 1.0), ga(3, 0.12, 0.5), swarm(2.9, 1.2)),
        "00000000",
        {"size": 8, "cut_point": 5, "swap_rate": 0.75},
        451.7,
    ),
    "easom": Case(
        {"objective": "easom"},
        -0.9,
        ({"mutation_amount": 1.33}, ga(6, 0.25, 1.0), ga(6, 0.25, 0.25), swarm(3.0, 1.1)),
        "02222112",
        {"size": 4, "cut_point": 2, "swap_rate": 0.7},
        35.01,
    ),
}


def measure(path: Path) -> tuple[float, str]:
    """The thesis's AFE: rounds after the first populations, with a failure as 2,000."""
    plan, _ = read_plan(path)
    description = plan.description
    budget = sum(island.settings.get("population", 1) + ROUNDS for island in description.islands)
    stop = msgspec.structs.replace(description.stop, max_evals=budget)
    outcomes = run_many(replace(plan, description=msgspec.structs.replace(description, stop=stop)), MEASURING_SEEDS)
    rounds = [outcome.rounds if outcome.success else ROUNDS for outcome in outcomes]
    mean, error = statistics.fmean(rounds), statistics.stdev(rounds) / len(rounds) ** 0.5
    return (
        mean,
        f"AFE {mean:.1f} ± {error:.1f}, {statistics.fmean(outcome.success for outcome in outcomes):.1%} success",
    )


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def meets_bar(name: str, folder: Path, candidates: int, seed: int) -> bool:
    case, start, listed = CASES[name], folder / f"{name}.toml", folder / f"{name}-listed.toml"
    # The start only supplies the settings: two islands of each algorithm, without migration.
    start.write_text(tomli_w.dumps(case.tables("00112233") | {"topology": {"shape": "isolated"}}))
    star = {"topology": {"shape": "star"}, "memespace": case.memespace, "migration": {"probability": 0.75}}
    listed.write_text(tomli_w.dumps(case.tables(case.listed) | star))
    wall, cpu = time.monotonic(), cpu_seconds()
    tuning = islands.tune(start, candidates=candidates, runs=RUNS, seed=seed)
    print(f"{name}: {time.monotonic() - wall:.0f} s wall, {cpu_seconds() - cpu:.0f} s CPU\n{tuning}")
    (found, found_line), (reference, listed_line) = measure(tuning.path), measure(listed)
    ratio = found / max(case.published, reference)
    print(f"found   {found_line}\nlisted  {listed_line}\nthesis  AFE {case.published}")
    print(f"ratio {ratio:.2f}, bar {BAR}\n", flush=True)
    return ratio <= BAR


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(CASES))
    parser.add_argument("--candidates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with tempfile.TemporaryDirectory() as folder:
        met = [meets_bar(name, Path(folder), options.candidates, options.seed) for name in options.problems]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
