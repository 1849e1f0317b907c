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
"""With more variables no errors are measured, since every report of the island carries a square matrix."""

# The length of a probe is a share of its variable's size, which is the variable's distance from 0.
_FIRST_LENGTH, _LONGEST, _SHORTEST = 1e-4, 0.15, 1e-9
_LEAST_SIZE = 0.02
"""A variable's size is at least this share of its range."""
_LEAST_SPACINGS = 64
"""A probe spans at least this many gaps between neighbouring floating-point numbers."""

_SAME_PLACE = 0.01
"""The slopes are measured again when the best point has moved by more than this many standard errors."""
_SAME_VALLEY = 3.0
"""When it has moved by more than this many, the lengths of the probes are forgotten too."""

_NOTABLE_GAIN = 0.01
"""A smaller fall of χ² does not count as progress."""
_QUIET_ROUNDS, _QUIET_SHARE = 1.5, 0.1
"""The fit has converged after no progress in this many times the number of probes, and this share of all calls."""
_MOST_SHARE, _FIRST_SHARE = 0.05, 0.2
"""Until the run is about to end, earlier measurements and the next one may take at most these shares of the calls."""

_GOOD_RESOLUTION, _OTHER_LENGTH = 100.0, 3.0
"""Slopes of a lower resolution are measured once more, if the length of a probe would then change by this factor."""
_MOST_RETRIES = 2
_MOST_AT_TARGET = 4
"""At most this many measurements may delay the end of a run that has reached its target."""
_MOST_NUMBERS = 20_000_000
"""If the probes have more residuals than this in all, only their sketches are used."""


class ErrorProbesState(msgspec.Struct, forbid_unknown_fields=True):
    """What is stored of `ErrorProbes`."""

    lengths: np.ndarray
    calls: int = 0
    at_target: int = 0
    """The measurements that have held up a run which had reached its target."""
    retries: int = 0
    """How many measurements in a row have asked for another, with better lengths."""
    residuals: int = 0
    """The number of residuals, once a call has given any."""
    gained_at: int = 0
    gained_to: float = math.inf
    """The count of calls and the value at the last notable gain."""
    centre: Best | None = None
    """The point around which a measurement is under way."""


class ErrorProbes:
    """Measures once the best point has converged, when it reaches the target, and before the budget ends."""

    def __init__(self, description: Description, coarse: np.ndarray) -> None:
        assert description.fit is not None
        space = self._space = description.space
        self._fit, self._target = description.fit, description.target_value
        self._first_lengths = np.full(len(space.lower), _LONGEST if description.noisy else _FIRST_LENGTH)
        self._axes = np.flatnonzero(~coarse & (np.isinf(space.axis_levels) | space.stepped))
        self.calls = 2 * len(self._axes) + 2 if 0 < len(self._axes) <= MOST_AXES else 0
        """The number of calls in one measurement."""
        self.state = ErrorProbesState(self._first_lengths.copy())
        self._full_residuals: dict[bytes, Floats] = {}
        """All residuals of each probe, by its point. Of many residuals, a batch keeps only the sketch."""

    def delays_target(self, best: Best) -> bool:
        """Whether the run must go on although it has reached its target."""
        if not best.reaches(self._target):
            return False
        return self.state.centre is not None or (self.state.at_target < _MOST_AT_TARGET and self._lacks_slopes(best))

    def ask(self, best: Best, calls: int, is_closing: bool = False) -> Floats | None:
        """The probes, if they are due. `calls` is the number of calls that the island has made."""
        state = self.state
        if state.gained_to - best.value > _NOTABLE_GAIN * best.value / max(1, state.residuals):
            state.gained_at, state.gained_to = calls, best.value
        is_quiet = calls - state.gained_at >= max(_QUIET_ROUNDS * self.calls, _QUIET_SHARE * calls)
        has_share = state.calls <= _MOST_SHARE * calls and self.calls <= _FIRST_SHARE * calls
        is_due = is_closing or (is_quiet and has_share)
        if state.centre is not None or not (self.delays_target(best) or (is_due and self._lacks_slopes(best))):
            return None
        if not self._is_measured(best, _SAME_VALLEY):
            state.lengths, state.retries = self._first_lengths.copy(), 0
        state.centre, points = replace(best, slopes=None), self._around(best)
        state.calls, state.at_target = state.calls + len(points), state.at_target + best.reaches(self._target)
        return points

    def count_residuals(self, evaluations: Evaluations) -> int:
        """Raises if the number of residuals has changed. A worker can only compare it with its own earlier calls."""
        count = self.state.residuals
        for residuals in (outputs[RESIDUALS] for outputs in evaluations.outputs if RESIDUALS in outputs):
            check_same_count(len(residuals), count := count or len(residuals))
        return count

    def note(self, finished: Evaluations, are_probes: bool) -> None:
        """Must be given all of the island's calls, not only the probes."""
        self.state.residuals = self.count_residuals(finished)
        if are_probes and self.state.residuals * self.calls <= _MOST_NUMBERS:
            pairs = zip(finished.points, finished.outputs, strict=False)
            self._full_residuals |= {
                point.tobytes(): outputs[RESIDUALS] for point, outputs in pairs if RESIDUALS in outputs
            }

    def tell(self, results: Evaluations) -> Slopes | None:
        """Compute the slopes from all probes, given in their order. Gives None if too many have failed."""
        state, centre = self.state, self.state.centre
        assert centre is not None
        axes, retries = self._active(centre.point), state.retries
        rows, residuals = self._rows(results, centre)
        state.centre, state.retries, self._full_residuals = None, 0, {}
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
            doubts=found.column_errors()[kept],
            normals=normals.copy(),
            constraint_values=rows[-1, size:].copy(),
            efficiency=self._fit.efficiency(residuals),
        )
        if slopes.resolution < _GOOD_RESOLUTION and retries < _MOST_RETRIES:
            lengths = (state.lengths[axes] * found.length_factors()).clip(_SHORTEST, _LONGEST)
            if abs(np.log(lengths / state.lengths[axes])).max() > math.log(_OTHER_LENGTH):
                state.lengths[axes], state.retries = lengths, retries + 1
        return slopes

    def _rows(self, results: Evaluations, centre: Best) -> tuple[Floats, Floats | None]:
        """A table, and the residuals at the centre.

        The table has a row for each probe and a last one for the centre. A row has the softened residuals and then
        the constraint values.
        """
        outputs = list(results.outputs or [{}] * len(results))
        for row, point in enumerate(results.points):
            if (full := self._full_residuals.get(point.tobytes())) is not None:
                outputs[row] = outputs[row] | {RESIDUALS: full}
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
        """The probes in the order that `Differences` expects, and then the point itself if it has no residuals."""
        space, axes, point = self._space, self._active(best.point), best.point
        is_integer = space.integer[axes]
        wanted = (self.state.lengths * self._sizes(point))[axes]
        wanted = np.where(
            is_integer, np.ceil(wanted), np.maximum(wanted, _LEAST_SPACINGS * np.spacing(abs(point[axes])))
        )
        first, second = fit_offsets(wanted, (space.upper - point)[axes], (point - space.lower)[axes], central=True)
        diagonal = np.where(is_integer, first, DIAGONAL_SHARE * first)
        other = -diagonal if (second == -first).all() else 2 * diagonal
        moves = np.vstack([np.diag(first), diagonal, np.diag(second), other])
        points = np.repeat(point[None], len(moves) + (RESIDUALS not in best.outputs), axis=0)
        points[: len(moves), axes] += moves
        return np.asarray(points.clip(space.lower, space.upper))
