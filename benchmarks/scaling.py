"""Evaluations per second of a CPU-bound objective of 1 ms: bare loops against two workers."""

import multiprocessing
import statistics
import time

import numpy as np

import islands

CALLS_PER_CORE = 3000


def spin(x: np.ndarray, turns: int) -> float:
    total = 0
    for turn in range(turns):
        total += turn
    return float(((x - 1) ** 2).sum())


def turns_per_millisecond() -> int:
    began = time.perf_counter()
    for _ in range(200):
        spin(np.zeros(10), 20_000)
    return round(20_000 * 200 * 1e-3 / (time.perf_counter() - began))


def bare_loop(turns: int) -> float:
    began = time.perf_counter()
    for x in np.zeros((CALLS_PER_CORE, 10)):
        spin(x, turns)
    return CALLS_PER_CORE / (time.perf_counter() - began)


def two_workers(turns: int, seed: int) -> float:
    result = islands.minimize(spin, [(-5, 5)] * 10, (turns,), max_evals=2 * CALLS_PER_CORE, workers=2, seed=seed)
    return result.nfev / result.seconds


if __name__ == "__main__":
    turns = turns_per_millisecond()
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        rounds = [
            (pool.apply(bare_loop, (turns,)), sum(pool.map(bare_loop, [turns] * 2)), two_workers(turns, seed))
            for seed in range(5)
        ]
    one, two, ours = map(statistics.median, zip(*rounds, strict=True))
    print(f"one bare loop {one:,.0f}/s, two {two:,.0f}/s, two workers {ours:,.0f}/s")
    print(f"{ours / one:.2f} times one loop, {ours / two:.1%} of two")
