"""Calling the objective at given points, outside any island."""

from collections.abc import Iterator

import numpy as np

from ..evaluation.interface import Workers
from ..evaluation.record import Evaluations, Trials
from ..serialization import Floats

_WAIT_SECONDS = 0.1


def evaluate(worker: Workers, points: Floats) -> Iterator[Evaluations]:
    """Evaluate all the points on a single worker, and give their evaluations in order, a chunk at a time."""
    done = 0
    while done < len(points):
        if worker.idle:
            chunk = points[done : done + worker.sizer.short]
            worker.submit(None, Trials(np.arange(len(chunk)), chunk))
        for _, evaluations in worker.collect(_WAIT_SECONDS):
            finished = evaluations.finished()
            done += len(finished)
            yield finished
