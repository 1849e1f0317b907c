"""CPU time of 100 runs of the thesis's mixed Griewank configuration: one after another, and in lanes."""

import statistics
import time

from islands.config.file import read_plan
from islands.study.runs import run_many, run_separately

if __name__ == "__main__":
    plan, _ = read_plan("griewank-mixed.toml", max_evals=48 + 8 * 2000)
    seconds = []
    for runner in (run_many, run_separately):
        began = time.process_time()
        outcomes = runner(plan, range(100))
        seconds.append(time.process_time() - began)
        rounds = statistics.mean(outcome.rounds for outcome in outcomes)
        print(f"{runner.__name__}: {seconds[-1]:.2f} s, {sum(t.success for t in outcomes)} solved, {rounds:.0f} rounds")
    print(f"{seconds[1] / seconds[0]:.0f} times as fast")
