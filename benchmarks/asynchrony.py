"""The evaluations that PGA needs on ladder8.toml, in lock-step and on workers that do not wait."""

import statistics

import islands

RUNS = 20

if __name__ == "__main__":
    medians = {}
    for workers in (1, 2, 8):
        results = [islands.run("ladder8.toml", workers=workers, seed=seed) for seed in range(RUNS)]
        medians[workers] = statistics.median(result.nfev for result in results)
        print(
            f"{workers} workers: {sum(result.success for result in results)} of {RUNS} solved, "
            f"median {medians[workers]:,.0f} evaluations, {medians[workers] / medians[1]:.2f} times lock-step, "
            f"most {max(result.nfev for result in results):,}"
        )
