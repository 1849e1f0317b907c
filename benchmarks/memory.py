"""The peak resident memory of each process of a run, and of a run ten times as long."""

import contextlib
import threading

import numpy as np
import psutil

import islands


def peaks(evaluations: int) -> dict[str, float]:
    highest: dict[str, float] = {}
    done = threading.Event()

    def sample() -> None:
        while not done.wait(0.1):
            for child in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    role = "node" if child.ppid() == psutil.Process().pid else "worker"
                    highest[role] = max(highest.get(role, 0), child.memory_info().rss / 1e6)
            highest["coordinator"] = max(highest.get("coordinator", 0), psutil.Process().memory_info().rss / 1e6)

    threading.Thread(target=sample).start()
    try:
        islands.minimize(lambda x: float(np.abs(x - 1).sum()), [(-5, 5)] * 30, max_evals=evaluations, workers=2)
    finally:
        done.set()
    return highest


if __name__ == "__main__":
    for count in (200_000, 2_000_000):
        print(f"{count:,} evaluations:", ", ".join(f"{role} {size:.1f} MB" for role, size in peaks(count).items()))
