"""How often the filter in examples/circuit reaches its mark within its budget. It needs ngspice."""

import statistics
from pathlib import Path

import islands

FILE = Path(__file__).parents[1] / "examples" / "circuit" / "lowpass.toml"
MARK_DB, BUDGET, SEEDS, NEEDED = -39.3, 600, range(1, 11), 9


def has_reached(result: islands.Result) -> bool:
    return result.feasible and result.fun <= MARK_DB


if __name__ == "__main__":
    for workers in (1, 8):
        results = [islands.run(FILE, workers=workers, seed=seed, max_evals=BUDGET) for seed in SEEDS]
        calls = [
            next(entry.nfev for entry in result.history if not entry.violation and entry.fun <= MARK_DB)
            for result in results
            if has_reached(result)
        ]
        print(
            f"workers={workers}: {len(calls)} of {len(SEEDS)} seeds reach {MARK_DB} dB within {BUDGET} calls "
            f"({'met' if len(calls) >= NEEDED else 'MISSED'})"
            + (f", after a median of {statistics.median(calls):g} and at most {max(calls)}" if calls else "")
        )
        print("  best dB:", *(f"{result.fun:.2f}{'' if result.feasible else ' (infeasible)'}" for result in results))
