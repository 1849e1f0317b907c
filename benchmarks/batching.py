"""CPU time of 100 runs of the thesis's mixed Griewank configuration: one after another, and in lanes."""

import statistics
import time

from islands.config.file import read_plan
from islands.study.runs import run_separately, run_trials

if __name__ == "__main__":
    plan, _ = read_plan("griewank-mixed.toml", max_evals=48 + 8 * 2000)
    seconds = []
    for runner in (run_trials, run_separately):
        began = time.process_time()
        trials = runner(plan, range(100))
        seconds.append(time.process_time() - began)
        rounds = statistics.mean(trial.rounds for trial in trials)
        print(f"{runner.__name__}: {seconds[-1]:.2f} s, {sum(t.success for t in trials)} solved, {rounds:.0f} rounds")
    print(f"{seconds[1] / seconds[0]:.0f} times as fast")
