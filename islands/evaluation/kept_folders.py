"""FolderPolicy the folder of the best call, and of all calls if the user asks.

A node sees only its own calls, so it sets aside as candidates the folders of those that may be the best. The process
that keeps the run knows the best point, and makes its candidate the folder best/. Folders move by renaming and say
themselves which call they are of, so neither a kill nor a second process can mix them up.
"""

import contextlib
import itertools
import json
import logging
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ..problem.problem import Problem
from ..serialization import Floats
from .record import CUT_SHORT, OK, Evaluations
from .sample import FAILED, Score

log = logging.getLogger(__name__)

BEST_FOLDER, CALLS, CANDIDATES, LABEL = "best", "calls", "best-candidates", "islands.call.json"

_CANDIDATES_PER_ISLAND = 3
"""With noise, an island's best is one of the last points that it has repeated."""
_CALLS_OF_A_REPEAT = 6
"""A point with this many calls counts as repeated. A noisy best has more, and a point that a search revisits fewer."""
_REMEMBERED_POINTS = 10_000

PickFront: TypeAlias = Callable[[Path, Evaluations, bool, bool], None]


class Label(NamedTuple):
    """Says of which call a folder is."""

    id: int
    score: Score
    point: list[float]


class FolderKeeper:
    """Picks the folders to keep from those of finished calls."""

    def __init__(self, problem: Problem, workers: int, pick_front: PickFront | None) -> None:
        """With several objectives, `pick_front` takes the place of its own choice of the best call."""
        self._pick_front = pick_front
        assert problem.folder_policy.place is not None
        self._problem, self._place, self._workers = problem, problem.folder_policy.place, workers
        self._best = FAILED
        self._leaders: dict[int, tuple[Score, int]] = {}
        """The score and the id of each island's best call."""
        self._candidates: dict[bytes, Path] = {}
        """The folders of the candidates by their points, oldest first."""
        self._seen: dict[int, int] = {}
        """How often each of the latest points was called, by its hash."""
        self._has_repeats = self._has_warned = False

    def pick(self, chunk: Path, evaluations: Evaluations) -> None:
        """`chunk` has a folder for each row, or one for a vectorised call. Its worker removes what is left in it."""
        vectorized, keeps_all = self._problem.vectorized, self._problem.folder_policy.which == "all"
        try:
            if self._pick_front is not None:
                self._pick_front(chunk, evaluations, vectorized, vectorized or keeps_all)
            for row in () if self._pick_front else self._promising_rows(evaluations):
                self._add_candidate(chunk / str(0 if vectorized else row), evaluations, row, vectorized or keeps_all)
            for row in np.flatnonzero(evaluations.status < CUT_SHORT)[: 1 if vectorized else None] if keeps_all else ():
                self._keep_call(chunk / str(row), evaluations.ids.item(row))
            # Earlier ones stay for a while, since the run may end before it hears of the later.
            while len(self._candidates) > self._workers + _CANDIDATES_PER_ISLAND * len(self._leaders):
                discard(self._candidates.pop(next(iter(self._candidates))), chunk)
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                log.warning("cannot keep the folder of a call in %s: %s. The search goes on", self._place, error)

    def _promising_rows(self, evaluations: Evaluations) -> Iterator[int]:
        for row in evaluations.order().tolist():
            if evaluations.status[row] == OK:
                score, call = evaluations.score(row), evaluations.ids.item(row)
                # Of equal calls, each island takes that with the lowest id, and the run takes one of theirs.
                leader = self._leaders.setdefault(island := call % self._problem.folder_policy.islands, (FAILED, 0))
                if leads := score <= self._best and (score, call) < leader:
                    self._best, self._leaders[island] = score, (score, call)
                if self._problem.noisy and self._is_repeat(evaluations.points[row]):
                    self._has_repeats = True
                    yield row
                elif leads and not self._has_repeats:  # one lucky call never beats a repeated point
                    yield row

    def _is_repeat(self, point: Floats) -> bool:
        key = hash(point.tobytes())
        calls = self._seen[key] = self._seen.pop(key, 0) + 1
        if len(self._seen) > _REMEMBERED_POINTS:
            del self._seen[next(iter(self._seen))]
        return calls >= _CALLS_OF_A_REPEAT

    def _add_candidate(self, folder: Path, evaluations: Evaluations, row: int, is_shared: bool) -> None:
        call, score, point = evaluations.ids.item(row), evaluations.score(row), evaluations.points[row]
        if is_shared:
            link_tree(folder, folder := folder.with_name(f"copy-{row}"))
        x = self._problem.space.decode(point)
        label = {
            "id": call,
            "x": x if isinstance(x, dict) else x.tolist(),
            "fun": -score.value if self._problem.maximize else score.value,
            "record": [score.violation, score.value, point.tolist()],
        }
        (folder / LABEL).unlink(missing_ok=True)  # one that the call copied in may be linked to other folders
        (folder / LABEL).write_text(json.dumps(label, default=str) + "\n")
        (self._place / CANDIDATES).mkdir(parents=True, exist_ok=True)
        candidate = folder.rename(self._place / CANDIDATES / f"{call}-{secrets.token_hex(4)}")
        if earlier := self._candidates.pop(point.tobytes(), None):
            discard(earlier, folder.parent)
        self._candidates[point.tobytes()] = candidate

    def _keep_call(self, folder: Path, call: int) -> None:
        if folder.is_dir():  # a worker may die before it has made it
            target = self._place / CALLS / str(call)
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                names = (target.with_name(f"{call}.{attempt}") for attempt in itertools.count(1))
                target.rename(next(name for name in names if not name.exists()))
            folder.rename(target)


def keep_best(place: Path, point: Floats, score: Score | None) -> None:
    """Make the candidate at `point` the folder best/, and remove those that are worse than `score`."""
    best, wanted = place / BEST_FOLDER, point.tolist()
    for candidate, label in _candidates(place):
        if label.point == wanted and _is_ours(best) and not _is_at(best, wanted):
            # A node may take its candidate back, but then it has a better one.
            with contextlib.suppress(FileNotFoundError):
                claimed = candidate.rename(candidate.with_name(f"{label.id}-{secrets.token_hex(4)}"))
                _delete(best, place)
                claimed.rename(best)
        elif score is not None and label.score > score:
            _delete(candidate, place)


def finish_best_folder(place: Path, point: Floats, score: Score) -> None:
    """At the end of a run, remove all candidates, and best/ too if it belongs to a worse call."""
    best = place / BEST_FOLDER
    keep_best(place, point, None)
    if not _is_ours(best) and (place / CANDIDATES).exists():
        log.warning("the best call's folder is not kept, as %s is not the run's own; move that away", best)
    if (label := _label(best)) and label.point != point.tolist() and label.score != score:
        _delete(best, place)
    shutil.rmtree(place / CANDIDATES, ignore_errors=True)


def link_tree(source: Path, target: Path) -> None:
    """Copy a folder, without taking more room where the file system has hard links."""

    def link(file: str, copy: str) -> None:
        try:
            os.link(file, copy)
        except OSError:
            shutil.copy2(file, copy)

    shutil.copytree(source, target, symlinks=True, copy_function=link)


def _candidates(place: Path) -> list[tuple[Path, Label]]:
    return [(folder, label) for folder in sorted(place.glob(f"{CANDIDATES}/*")) if (label := _label(folder))]


def _label(folder: Path) -> Label | None:
    try:
        content = json.loads((folder / LABEL).read_bytes())
        violation, value, point = content["record"]
        return Label(int(content["id"]), Score(float(violation), float(value)), point)
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _is_ours(best: Path) -> bool:
    return not os.path.lexists(best) or (best / LABEL).exists()


def _is_at(folder: Path, point: list[float]) -> bool:
    return (label := _label(folder)) is not None and label.point == point


def discard(folder: Path, trash: Path, name: str = "") -> None:
    """Move a folder to where a worker will remove it. Removing may take long, and a node must keep answering."""
    with contextlib.suppress(FileNotFoundError):
        folder.rename(trash / (name or folder.name))


def _delete(folder: Path, place: Path) -> None:
    """The folder is moved first, so that a kill leaves no part of it under its name or as a candidate."""
    removed = place / CANDIDATES / "removed"
    if folder.exists():
        (trash := removed / secrets.token_hex(4)).mkdir(parents=True)
        discard(folder, trash)
        shutil.rmtree(removed, ignore_errors=True)
