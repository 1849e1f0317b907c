"""A 10-D problem whose calls raise (10%), crash the interpreter (1%) and hang (1%)."""

import collections
import ctypes
import logging
import tempfile
import time
from pathlib import Path

import numpy as np

import islands

TARGET = 1e-3
KINDS = {"r": "raised", "c": "crashed", "t": "timeout"}


def fragile(x: np.ndarray, log: Path) -> float:
    fate = np.random.choice(["r", "c", "t", "."], p=[0.1, 0.01, 0.01, 0.88])
    with log.open("a") as stream:
        stream.write(fate)
    if fate == "r":
        raise RuntimeError("no convergence")
    if fate == "c":
        ctypes.string_at(0)
    if fate == "t":
        time.sleep(1000)
    return float(((x - 1.5) ** 2).sum())


if __name__ == "__main__":
    logging.getLogger("islands").setLevel(logging.ERROR)
    for workers in (1, 4):
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "fates")
            # In sync, a run that reaches its target waits for the calls under way, so each has a fate to count.
            result = islands.minimize(
                fragile, [(-5, 5)] * 10, (log,), target=TARGET, timeout=0.5, workers=workers, sync=True, seed=1
            )
            fates = collections.Counter(log.read_text())
        exact = result.nfev == fates.total() and result.failures == {
            KINDS[k]: n for k, n in fates.items() if k in KINDS
        }
        print(f"{workers} workers: {result.message}; {result.seconds:.0f} s; counts {'exact' if exact else 'WRONG'}")
