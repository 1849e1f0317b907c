"""A fresh folder for each call. Those of the first calls that fail are kept."""

import contextlib
import os
import shutil
from pathlib import Path

_KEPT_FAILURES = 20


class WorkDirs:
    """Makes and removes the working folders of calls below `root`. Each process has at most one at a time."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def make(self) -> Path:
        folder = self._of(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
        self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(parents=True)
        return folder

    def clear(self, process: int, failed: bool) -> Path | None:
        """Deal with the folder of that process's last call. Gives the place where it is kept, if it is."""
        folder = self._of(process)
        if failed and folder.is_dir():
            for number in range(1, _KEPT_FAILURES + 1):
                kept = self._root / f"failed-{number:02}"
                with contextlib.suppress(OSError):
                    kept.mkdir()  # fails if another process has claimed it
                    if os.name == "nt":
                        kept.rmdir()
                    return folder.replace(kept)
        shutil.rmtree(folder, ignore_errors=True)
        return None

    def tidy(self) -> None:
        """Remove the root if nothing is in it. For the end of a run."""
        with contextlib.suppress(OSError):
            self._root.rmdir()

    def _of(self, process: int) -> Path:
        return self._root / f"call-{process}"


def where_kept(folder: Path | None) -> str:
    return "" if folder is None else f"\nIts folder is kept as {folder}"
