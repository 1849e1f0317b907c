"""Islands, through its public interface."""

import struct
import tempfile
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import islands

from .case import EQUALITY_TOLERANCE, Case, Tally

CALL = struct.Struct("qd")  # the points of one call, and its score


def seed_of(case: Case) -> int:
    """Not the case's own seed, from which its optimum may have been drawn."""
    return zlib.crc32(f"{case.problem} {case.seed}".encode())


class Logged:
    """An objective that appends each call to a file that all workers share."""

    def __init__(self, case: Case, log: Path, seconds: float = 0) -> None:
        self.case, self.objective, self.seconds = case, case.build(), seconds
        self.stream = log.open("ab", buffering=0)

    def __call__(self, x: np.ndarray) -> Any:
        outcome = self.objective(x)
        time.sleep(self.seconds)
        self.stream.write(CALL.pack(len(x) if self.case.vectorized else 1, self.case.score(outcome)))
        return outcome


@dataclass(frozen=True)
class Islands:
    algorithm: str = "auto"
    workers: int = 1
    n_islands: int | None = None

    @property
    def label(self) -> str:
        changed = [f"{name}={value}" for name, value in vars(self).items() if value != getattr(Islands, name)]
        return ",".join(["islands", *changed])

    def solve(self, tally: Tally, call_seconds: float = 0) -> None:
        if self.workers == 1:
            self.minimize(tally, tally.case)
            return
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "calls")
            self.minimize(islands.PerWorker(Logged, tally.case, log, call_seconds), tally.case)
            for evaluations, score in CALL.iter_unpack(log.read_bytes()):
                tally.add(evaluations, score)

    def minimize(self, objective: Any, case: Case) -> None:
        result = islands.minimize(
            objective,
            case.bounds,
            max_evals=case.budget,
            target=case.last_target if case.targets else None,
            seed=seed_of(case),
            vectorized=case.vectorized,
            equality_tolerance=EQUALITY_TOLERANCE,
            algorithm=self.algorithm,
            workers=self.workers,
            n_islands=self.n_islands,
        )
        if result.reason == "interrupted":
            raise KeyboardInterrupt  # a run that was cut short must not be recorded
