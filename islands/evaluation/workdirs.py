"""A fresh folder for each call. Those of the first calls that fail are kept, and the others go to a `FolderKeeper`."""

import contextlib
import os
import platform
import shutil
from pathlib import Path

from ..problem.problem import Problem
from .front_folders import FrontFolders
from .kept_folders import FolderKeeper, link_tree
from .record import Evaluations

_KEPT_FAILURES = 20


class WorkDirs:
    """Makes and removes the working folders of calls. Each process has one for each row of its chunk.

    A worker knows neither the ids of its calls nor what the others have found. So if the run keeps folders, it leaves
    them until its next chunk, and the process that reads its results picks from them.
    """

    def __init__(self, problem: Problem, workers: int = 1) -> None:
        assert problem.folders is not None
        self._root, self._keeps_all = problem.folders, problem.folder_policy.which == "all"
        self._keeper: FolderKeeper | None = None
        if (place := problem.folder_policy.place) is not None:
            front = None if problem.objectives is None else FrontFolders(place, len(problem.objectives)).pick
            self._keeper = FolderKeeper(problem, workers, front)

    def make(self, row: int) -> Path:
        if not row:
            self.remove(os.getpid())
        folder = self._of(os.getpid()) / str(row)
        self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(parents=True)
        return folder

    def end_call(self, process: int, row: int, failed: bool) -> Path | None:
        """Gives the place where the folder of a failed call is kept, if it is."""
        folder = self._of(process) / str(row)
        kept = self._keep_failure(folder) if failed and folder.is_dir() else None
        if kept is not None and self._keeps_all:
            with contextlib.suppress(OSError):
                link_tree(kept, folder)
        elif self._keeper is None:
            shutil.rmtree(folder, ignore_errors=True)
        return kept

    def end_chunk(self, process: int, evaluations: Evaluations) -> None:
        """Call it before the results are logged, so that a kill cannot leave a result without its folder."""
        if self._keeper is not None:
            self._keeper.pick(self._of(process), evaluations)

    def remove(self, process: int) -> None:
        shutil.rmtree(self._of(process), ignore_errors=True)

    def tidy(self) -> None:
        """At the end of a run, remove the root if nothing is in it."""
        with contextlib.suppress(OSError):
            self._root.rmdir()

    def _keep_failure(self, folder: Path) -> Path | None:
        for number in range(1, _KEPT_FAILURES + 1):
            kept = self._root / f"failed-{number:02}"
            with contextlib.suppress(OSError):
                kept.mkdir()  # fails if another process has claimed it
                if os.name == "nt":
                    kept.rmdir()
                return folder.replace(kept)
        return None

    def _of(self, process: int) -> Path:
        return self._root / f"call-{platform.node()}-{process}"  # hosts may share the root


def remove_leftovers(root: Path) -> None:
    """Remove the folders of the calls that a kill cut short. No worker may be using `root`."""
    for folder in root.glob("call-*"):
        shutil.rmtree(folder, ignore_errors=True)


def where_kept(folder: Path | None) -> str:
    return "" if folder is None else f"\nIts folder is kept as {folder}"
