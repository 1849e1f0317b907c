"""Keeping the working folders of the calls on a front. They stand in front/, each under the id of its call."""

import shutil
from collections.abc import Collection
from pathlib import Path

import numpy as np

from .kept_folders import discard, link_tree
from .pareto import feasible_rows, nondominated
from .record import Evaluations

FRONT_FOLDER = "front"


class FrontFolders:
    """Keeps the folders of the calls that no other call of this process beats, since thinning may choose any."""

    def __init__(self, place: Path, objectives: int) -> None:
        self._place = place / FRONT_FOLDER
        self._ids, self._objectives = np.empty(0, np.int64), np.empty((0, objectives))

    def pick(self, chunk: Path, evaluations: Evaluations, vectorized: bool, is_shared: bool) -> None:
        """Keep the folders of a chunk's calls that join the front. With `is_shared` they are copied, not moved."""
        rows, old = feasible_rows(evaluations), len(self._ids)
        ids = np.append(self._ids, evaluations.ids[rows])
        objectives = np.vstack([self._objectives, evaluations.objective_table(self._objectives.shape[1])[rows]])
        order = ids.argsort(kind="stable")  # of equal calls, the run takes that with the lowest id
        kept = order[nondominated(objectives[order])]
        self._ids, self._objectives = ids[kept], objectives[kept]
        for call in np.setdiff1d(ids[:old], self._ids).tolist():
            discard(self._place / str(call), chunk, f"beaten-{call}")
        for row in rows[kept[kept >= old] - old].tolist():
            folder, target = chunk / str(0 if vectorized else row), self._place / str(evaluations.ids[row])
            if is_shared:
                link_tree(folder, folder := folder.with_name(f"copy-{row}"))
            self._place.mkdir(parents=True, exist_ok=True)
            discard(target, chunk, f"earlier-{target.name}")  # that of an attempt whose result a kill has lost
            folder.rename(target)


def finish_front_folders(place: Path, ids: Collection[int]) -> None:
    """At the end of a run, remove all folders except those of these calls."""
    for folder in place.glob(f"{FRONT_FOLDER}/*"):
        if folder.name.isdecimal() and int(folder.name) not in ids:
            shutil.rmtree(folder, ignore_errors=True)
