"""Decides when an island measures the slopes around its best point, which give a fit its error bars."""

import math

import msgspec
import numpy as np
from msgspec.structs import replace

from ..algorithms.local.differences import fit_offsets
from ..evaluation.record import Evaluations, widened
from ..evaluation.residuals import check_same_count
from ..problem.fit import RESIDUALS, SKETCH
from ..serialization import Floats, Indices
from .plan import Description
from .slopes import DIAGONAL_SHARE, Differences, Slopes
from .statistics import Best

MOST_AXES = 200
"""Above this no errors are measured, since every report of the island carries a square matrix."""
_FIRST_LENGTH, _LONGEST, _SHORTEST, _LEAST_SIZE = 1e-4, 0.15, 1e-9, 0.02
"""Probes, as shares of a variable's size. That is its distance from 0, but at least this last share of its range."""
_SAME_PLACE, _SAME_VALLEY = 0.01, 3.0
"""Standard errors. Once the best point has moved further, the slopes are measured again, and the lengths forgotten."""
_NOTABLE_GAIN = 0.01
"""Of χ²."""
_QUIET_ROUNDS, _QUIET_SHARE = 1.5, 0.1
"""The best has settled if there was no such gain in so many times the number of probes, and this share of the calls."""
_MOST_SHARE, _FIRST_SHARE = 0.05, 0.2
"""Of the calls: the most for the earlier measurements, and for the next, unless the run is about to end."""
_GOOD_RESOLUTION, _OTHER_LENGTH = 100.0, 3.0
"""Below this resolution it measures once more, if that would change a length by this factor."""
_MOST_RETRIES, _MOST_AT_TARGET = 2, 4
_MOST_NUMBERS = 20_000_000
"""If all probes together have more residuals, their sketches must do."""


class ErrorProbesState(msgspec.Struct, forbid_unknown_fields=True):
    """What is stored of `ErrorProbes`."""

    lengths: np.ndarray
    calls: int = 0
    at_target: int = 0
    """The measurements that have held up a run which had reached its target."""
    retries: int = 0
    """How many measurements in a row have asked for another, with better lengths."""
    residuals: int = 0
    """Their number, once a call has given any."""
    gained_at: int = 0
    gained_to: float = math.inf
    centre: Best | None = None
    """Of the measurement that is under way."""


class ErrorProbes:
    """Measures once the best point has settled, when it reaches the target, and before the budget ends."""

    def __init__(self, description: Description, coarse: np.ndarray) -> None:
        assert description.fit is not None
        space = self._space = description.space
        self._fit, self._target = description.fit, description.target_value
        self._first_lengths = np.full(len(space.lower), _LONGEST if description.noisy else _FIRST_LENGTH)
        self._axes = np.flatnonzero(~coarse & (np.isinf(space.axis_levels) | space.stepped))
        self.calls = 2 * len(self._axes) + 2 if 0 < len(self._axes) <= MOST_AXES else 0
        """Of one measurement."""
        self.state = ErrorProbesState(self._first_lengths.copy())
        self._whole: dict[bytes, Floats] = {}
        """By point, the residuals of which a batch and a checkpoint keep only the sketch."""

    def holds_up(self, best: Best) -> bool:
        """Whether the run must go on although it has reached its target."""
        if not best.reaches(self._target):
            return False
        return self.state.centre is not None or (self.state.at_target < _MOST_AT_TARGET and self._lacks_slopes(best))

    def ask(self, best: Best, calls: int, is_closing: bool = False) -> Floats | None:
        """The probes, if they are due. The island has made so many calls."""
        state = self.state
        if state.gained_to - best.value > _NOTABLE_GAIN * best.value / max(1, state.residuals):
            state.gained_at, state.gained_to = calls, best.value
        is_quiet = calls - state.gained_at >= max(_QUIET_ROUNDS * self.calls, _QUIET_SHARE * calls)
        has_share = state.calls <= _MOST_SHARE * calls and self.calls <= _FIRST_SHARE * calls
        is_due = is_closing or (is_quiet and has_share)
        if state.centre is not None or not (self.holds_up(best) or (is_due and self._lacks_slopes(best))):
            return None
        if not self._is_measured(best, _SAME_VALLEY):
            state.lengths, state.retries = self._first_lengths.copy(), 0
        state.centre, points = replace(best, slopes=None), self._around(best)
        state.calls, state.at_target = state.calls + len(points), state.at_target + best.reaches(self._target)
        return points

    def count_residuals(self, evaluations: Evaluations) -> int:
        """Raises if their number has changed. Each worker can only compare it with its own earlier calls."""
        count = self.state.residuals
        for residuals in (outputs[RESIDUALS] for outputs in evaluations.outputs if RESIDUALS in outputs):
            check_same_count(len(residuals), count := count or len(residuals))
        return count

    def note(self, finished: Evaluations, are_probes: bool) -> None:
        """Takes all of the island's calls."""
        self.state.residuals = self.count_residuals(finished)
        if are_probes and self.state.residuals * self.calls <= _MOST_NUMBERS:
            pairs = zip(finished.points, finished.outputs, strict=False)
            self._whole |= {point.tobytes(): outputs[RESIDUALS] for point, outputs in pairs if RESIDUALS in outputs}

    def tell(self, results: Evaluations) -> Slopes | None:
        """Takes all probes, in their order. None if they show nothing."""
        state, centre = self.state, self.state.centre
        assert centre is not None
        axes, retries = self._active(centre.point), state.retries
        rows, residuals = self._rows(results, centre)
        state.centre, state.retries, self._whole = None, 0, {}
        if residuals is None:
            return None
        size, n = rows.shape[1] - max(results.constraints.shape[1], len(centre.constraint_values)), len(axes)
        moves, sizes = (results.points[: 2 * n + 2] - centre.point)[:, axes], self._sizes(centre.point)[axes]
        found = Differences(moves.reshape(2, n + 1, n), (rows[:-1] - rows[-1]).reshape(2, n + 1, -1), size, sizes)
        if not len(kept := found.measured):
            return None
        jacobian, normals = np.split(found.slopes[kept].T, [size])
        triangle = np.asarray(np.linalg.qr(np.column_stack([jacobian, rows[-1, :size]]), mode="r"))
        triangle = np.pad(triangle, ((0, len(kept) + 1 - len(triangle)), (0, 0)))
        slopes = Slopes(
            point=self._space.rounded(centre.point[None])[0],
            value=centre.value,
            count=len(residuals),
            axes=axes[kept],
            sizes=sizes[kept],
            factor=triangle[:-1, :-1].copy(),
            pull=triangle[:-1, -1].copy(),
            doubts=found.doubts()[kept],
            normals=normals.copy(),
            constraint_values=rows[-1, size:].copy(),
            efficiency=self._fit.efficiency(residuals),
        )
        if slopes.resolution < _GOOD_RESOLUTION and retries < _MOST_RETRIES:
            lengths = (state.lengths[axes] * found.stretches()).clip(_SHORTEST, _LONGEST)
            if abs(np.log(lengths / state.lengths[axes])).max() > math.log(_OTHER_LENGTH):
                state.lengths[axes], state.retries = lengths, retries + 1
        return slopes

    def _rows(self, results: Evaluations, centre: Best) -> tuple[Floats, Floats | None]:
        """The softened residuals and the constraint values of the probes and then the centre; and its residuals."""
        outputs = list(results.outputs or [{}] * len(results))
        for row, point in enumerate(results.points):
            if (whole := self._whole.get(point.tobytes())) is not None:
                outputs[row] = outputs[row] | {RESIDUALS: whole}
        width = max(results.constraints.shape[1], len(centre.constraint_values))
        constraints = widened(results.constraints, width)
        if RESIDUALS in centre.outputs:
            outputs.append(centre.outputs)
            constraints = np.vstack([constraints, widened(np.array([centre.constraint_values]), width)])
        if all(RESIDUALS in own for own in outputs if SKETCH in own):
            outputs = [{RESIDUALS: own.get(RESIDUALS)} for own in outputs]
        seen = list(map(self._fit.seen_by_search, outputs))
        if seen[-1] is None:
            return constraints, None
        rows = np.array([np.full(len(seen[-1]), math.nan) if own is None else own for own in seen])
        return np.hstack([rows, constraints]), outputs[-1].get(RESIDUALS)

    def _lacks_slopes(self, best: Best) -> bool:
        if best.violation or not 0 < len(self._active(best.point)) <= MOST_AXES:
            return False
        return bool(self.state.retries) or not self._is_measured(best, _SAME_PLACE)

    def _is_measured(self, best: Best, standard_errors: float) -> bool:
        point = self._space.rounded(best.point[None])[0]
        return best.slopes is not None and best.slopes.holds_at(point, best.value, standard_errors)

    def _active(self, point: Floats) -> Indices:
        return self._axes.compress(self._space.active_axes(point)[self._axes])

    def _sizes(self, point: Floats) -> Floats:
        width = self._space.upper - self._space.lower
        return np.asarray(np.clip(abs(point), _LEAST_SIZE * width, width))

    def _around(self, best: Best) -> Floats:
        """Those that `Differences` takes, and then the point itself if it came without residuals."""
        space, axes, point = self._space, self._active(best.point), best.point
        is_whole = space.integer[axes]
        wanted = (self.state.lengths * self._sizes(point))[axes]
        wanted = np.where(is_whole, np.ceil(wanted), np.maximum(wanted, 64 * np.spacing(abs(point[axes]))))
        first, second = fit_offsets(wanted, (space.upper - point)[axes], (point - space.lower)[axes], central=True)
        diagonal = np.where(is_whole, first, DIAGONAL_SHARE * first)
        other = -diagonal if (second == -first).all() else 2 * diagonal
        moves = np.vstack([np.diag(first), diagonal, np.diag(second), other])
        points = np.repeat(point[None], len(moves) + (RESIDUALS not in best.outputs), axis=0)
        points[: len(moves), axes] += moves
        return np.asarray(points.clip(space.lower, space.upper))
