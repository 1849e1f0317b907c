"""A descent by damped Gauss-Newton steps in a trust region, with a Jacobian from differences."""

import math
from typing import Literal

import numpy as np

from ...evaluation.sample import FAILED, NO_VALUE, Score
from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box, without_float_warnings
from ..state import Stateful
from .linear_model import LinearModel, Step
from .probes import Probes

_AT_BOUND = 0.999
"""A step that takes this share of the room before a bound has been cut short by it."""


class GaussNewton(Stateful):
    """One descent on residuals. After `start`, call `ask` and `tell` in turn until `done`.

    Rows are those of a `LinearModel`, and steps are in shares of the widths. A step that gains less than predicted is
    corrected from where it landed, which bends it along a curved valley or a constraint. After a good step, the
    Jacobian is updated as in Broyden (1965) and not measured again. With enough workers, the probes of each trial point
    go out together with it.

    `stage` says what the next batch is: the "start", the "probes" for the Jacobian, probes that failed and are
    "mirrored" to the other side, a "trial" step, or three points that measure the "noise".
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self.probes = Probes(box)
        self.done = True

    def start(self, point: Floats) -> None:
        self.point = self.trial = self._box.clip(point)
        self.score, self.radius, self.size = FAILED, p.FIT_FIRST_RADIUS, 0
        self.done = False
        self.is_fresh = self.has_walls = False
        """Whether the Jacobian was measured at this very point, and whether any call has had no value."""
        self.slow_steps = self.misses = 0
        self.pushes = np.zeros(len(point), np.intp)
        """For each axis, the steps in a row that a bound has cut short."""
        self.stage: Literal["start", "probes", "mirrored", "trial", "noise"] = "start"
        self.probes.start()

    def skip_start(self, row: Floats, size: int, score: Score) -> None:
        """Take what is known of the starting point."""
        self.row, self.size, self.score, self.stage = row, size, score, "probes"
        self.done = not (score.value < NO_VALUE and np.isfinite(row).all())

    @without_float_warnings
    def ask(self, workers: int) -> Floats:
        if self.stage == "noise":
            self.asked = self.probes.along_a_line(self.point)
        elif self.stage == "probes":
            self.asked = self.probes.around(self.point)
        elif self.stage != "mirrored":
            is_ahead = workers > max(1, p.FIT_GUESS_WORKERS * len(self.point))
            self.asked = np.vstack([self.trial, *(self.probes.around(self.trial) if is_ahead else ())])
        return self.asked

    @without_float_warnings
    def tell(self, rows: Floats, size: int, score: Score, rival: Score) -> None:
        """Take the rows of the last batch, with NaN for what a call did not give. `size` is the number of residuals.

        `score` is that of the first row. The descent gives up if it is unlikely to catch up with the score `rival`.
        """
        self._rival = rival
        if self.stage == "start":
            self.skip_start(rows[0], size, score)
            if len(rows) > 1 and not self.done:
                self.asked = self.asked[1:]
                self._learn_jacobian(rows[1:])
        elif self.stage == "trial":
            self._judge(rows, score)
        elif self.stage != "noise":
            self._learn_jacobian(rows)
        elif self.probes.learn_noise(rows[:, :size] - self.row[:size]):
            self._measure_again()
        else:
            self._choose_step()

    def _measure_again(self) -> None:
        self.stage, self.slow_steps, self.misses = "probes", 0, 0
        self.radius = max(self.radius, p.FIT_LEAST_FRESH_RADIUS * self.probes.length)

    def _learn_jacobian(self, rows: Floats) -> None:
        jacobian = self.probes.jacobian(self.asked, rows, self.point, self.row)
        failed = np.asarray(~np.isfinite(jacobian).all(axis=0))
        jacobian[:, failed] = 0.0
        if self.stage == "mirrored":
            self.jacobian[:, abs(self.asked - self.point).argmax(axis=1)] = jacobian
        else:
            self.jacobian: Floats = jacobian
            mirrored = self._box.clip(2 * self.point - self.asked[: len(failed)][failed])
            if not self.probes.is_central and len(mirrored := mirrored[(mirrored != self.point).any(axis=1)]):
                self.stage, self.asked, self.has_walls = "mirrored", mirrored, True
                return
        self.is_fresh = True
        self.probes.note_effects(self.point, self.jacobian[: self.size])
        if np.mean(~self.jacobian[: self.size].any(axis=1)) > p.FIT_UNRESOLVED and not self.probes.knows_noise:
            self.stage = "noise"
        else:
            self._choose_step()

    def _scales(self) -> Floats:
        """The trust region is measured against each variable's own size."""
        return np.asarray(self._box.width / self.probes.sizes(self.point))

    def _step_from(self, point: Floats, model: LinearModel, radius: float, damping: float) -> Step | None:
        box = self._box
        # A variable on a bound may switch the others off, as a factor of 0 does, so first steps stop short of it.
        reach = np.array(p.BOUND_REACHES)[np.minimum(self.pushes, len(p.BOUND_REACHES) - 1)]
        room = reach * (box.lower - point) / box.width, reach * (box.upper - point) / box.width
        gaps = (
            p.CONSTRAINT_MARGIN + box.least_move + p.WALL_PROBES * self.has_walls * self.probes.length / self._scales()
        )
        if (step := model.step(self._scales(), radius, damping, room, gaps)) is not None:
            self.is_cut: np.ndarray = (step.shares <= _AT_BOUND * room[0]) | (step.shares >= _AT_BOUND * room[1])
        return step

    def _taken(self) -> Floats:
        return np.asarray((self.trial - self.point) / self._box.width)

    def _choose_step(self) -> None:
        model = LinearModel(self.row, self.jacobian, self.size)
        if (step := self._step_from(self.point, model, self.radius, 0.0)) is not None:
            self.trial, self.damping = self._box.clip(self.point + step.shares * self._box.width), step.damping
            self.promise = model.gain(taken := self._taken())
            if taken.any() and self._is_worthwhile():
                self.stage, self.length, self.corrections = "trial", float(np.linalg.norm(taken * self._scales())), 0
                self.aimed, self.near = self.row + self.jacobian @ taken, self.jacobian
                """The row that the step is to reach, and the Jacobian as it seems to be around the step's end."""
                self.kept: tuple[Floats, Floats, Score, Floats | None] = self.point, self.row, FAILED, None
                """The best of a step and its corrections: its point, row, score and any measured Jacobian."""
                return
        is_leading = self.score.on_scale_of(self._rival) <= self._rival.on_scale_of(self._rival) * (1 + p.FIT_SLOW_GAP)
        if not self.is_fresh:
            self.stage = "probes"
        elif not self.probes.knows_noise and (is_leading or self.misses):
            self.stage = "noise"
        elif is_leading and (self.misses or self.slow_steps) and self.probes.become_central():
            self._measure_again()
        else:
            self.done = True

    def _is_worthwhile(self) -> bool:
        if self.slow_steps >= p.FIT_SLOW_STEPS or self.misses >= p.FIT_MISSES[self.probes.is_coarse]:
            return False
        behind = 0.0 if self._rival.violation else self.score.value - self._rival.value
        least = max(p.FIT_LEAST_GAIN * self.score.value, p.FIT_TRAILING * behind)
        return bool(self.score.violation) or self.promise > least

    def _judge(self, rows: Floats, score: Score) -> None:
        jacobian = self.probes.jacobian(self.asked[1:], rows[1:], self.trial, rows[0]) if len(rows) > 1 else None
        if score < (earlier := self.kept)[2]:
            known = jacobian if jacobian is not None and np.isfinite(jacobian).all() else None
            # Where the objective has no value, only the constraints were measured.
            row = np.where(np.isnan(rows[0]), self.row + self.jacobian @ self._taken(), rows[0])
            self.kept = self.trial, row, score, known
            if self.corrections < p.FIT_CORRECTIONS and self._correct(*earlier[:2]):
                self.corrections += 1
                return
        if self.kept[2] < self.score and self.kept[2].value < NO_VALUE:
            self._move(*self.kept)
        elif not self.is_fresh:
            self.stage = "probes"
        else:
            self.radius, self.misses = p.FIT_MISS_SHRINK * self.length, self.misses + 1
            if self.misses == p.FIT_NOISE_MISSES and not self.probes.knows_noise:
                self.stage = "noise"
            else:
                self._choose_step()

    def _correct(self, earlier: Floats, earlier_row: Floats) -> bool:
        """Step again from a trial that fell short, and return True, if that promises much of the missing gain."""
        point, row, score, measured = self.kept
        if self.score.violation or self._gain_ratio(score) > p.FIT_GOOD_RATIO:
            return False
        self.has_walls |= score.value == NO_VALUE
        self.near = (
            self._broyden_update(self.near, point - earlier, row - earlier_row) if measured is None else measured
        )
        # Only the model's error is undone, as in Transtrum and Sethna (2012). Going on would leave the valley again.
        error = row - np.where(np.arange(len(row)) <= self.size, self.aimed, 0.0)
        model = LinearModel(error, self.near, self.size)
        if (step := self._step_from(point, model, p.FIT_LONGEST_CORRECTION * self.length, self.damping)) is None:
            return False
        expected = score.value - LinearModel(row, self.near, self.size).gain(step.shares)
        self.trial = self._box.clip(point + step.shares * self._box.width)
        is_worthwhile = (
            score.violation or min(self.score.value, score.value) - expected > p.FIT_CORRECTION_GAIN * self.promise
        )
        return bool(is_worthwhile and (self.trial != point).any())

    def _gain_ratio(self, score: Score) -> float:
        """The share of the predicted gain that came true."""
        if self.score.violation:
            return 1 - score.violation / self.score.violation
        return -math.inf if score.violation else (self.score.value - score.value) / self.promise

    def _broyden_update(self, jacobian: Floats, move: Floats, change: Floats) -> Floats:
        step = move / self._box.width
        weights = step * self._scales() ** 2
        return np.asarray(jacobian + np.outer(change - jacobian @ step, weights / (weights @ step + 1e-300)))

    def _move(self, point: Floats, row: Floats, score: Score, jacobian: Floats | None) -> None:
        if (ratio := self._gain_ratio(score)) > p.FIT_GOOD_RATIO:
            self.radius = max(self.radius, p.FIT_GROWTH * self.length)
        elif ratio < p.FIT_POOR_RATIO and self.is_fresh:
            self.radius = p.FIT_POOR_SHRINK * self.length
        now, before, rival = (own.on_scale_of(self.score) for own in (score, self.score, self._rival))
        is_slow = before - now < max(p.FIT_SLOW_GAP * (now - rival), p.FIT_SLOW_GAIN * now)
        self.slow_steps = self.slow_steps + self.is_fresh if is_slow else 0
        self.pushes = np.where(self.is_cut, self.pushes + 1, 0)
        self.jacobian = (
            self._broyden_update(self.jacobian, point - self.point, row - self.row) if jacobian is None else jacobian
        )
        self.point, self.row, self.score, self.misses, self.is_fresh = point, row, score, 0, jacobian is not None
        self.probes.note_effects(point, self.jacobian[: self.size])
        if self.is_fresh or (ratio > p.FIT_GOOD_RATIO and not is_slow and not self.corrections):
            self._choose_step()
        else:
            self.stage = "probes"
