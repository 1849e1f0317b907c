"""The neighbourhood algorithm of Rudolph (1993): an evolution strategy or annealer per cell of a torus."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta

from ...errors import InputError
from ...serialization import Floats, Indices, Probability, Record
from ..base import Algorithm, Side
from ..bounds import Box, without_float_warnings
from ..settings import MAX_POPULATION, Temperature, WidthShare
from .annealing import Acceptance, Cooling, accepts, temperature_at
from .grid import SIDES, Grid, Neighbourhood

_SMALLEST_STEP = float(np.finfo(np.float64).tiny)  # a step of zero could never grow again


class NA(Record, frozen=True):
    """The settings of the neighbourhood algorithm, whose members are the cells of a grid (Rudolph 1993).

    Pass an instance to `minimize` as `algorithm`.

    Attributes:
        rows: The number of rows in this island's grid. The paper's one grid has 64.
        columns: The number of columns in this island's grid. The paper's one grid has 256.
        neighbourhood: A cell's neighbours are the eight around it ("moore"), the four beside it ("von-neumann"), or
            "none".
        mating: Whether a cell recombines with its "best" neighbour, a "random" one, or "none".
        recombination: With "hypercube", each variable of a child lies anywhere between those of its parents. With
            "discrete", it is one of the two.
        initial_step: The standard deviation of the first mutations, as a share of each variable's range (σ₀).
        acceptance: With "strict", a cell takes only a better point. "metropolis" and "threshold" also take a worse one
            while the temperature allows.
        cooling: The schedule by which the temperature falls (Table 1). Strict acceptance uses none.
        initial_temperature: The temperature at the start, in the units of the objective (T₀).
        cooling_rate: The factor on the temperature in each generation of geometric cooling (c in Table 1, β in section
            5.2).
        temperature_decrement: The fall of the temperature in each generation of subtractive cooling (ΔT).
        temperature_slope: The factor on a cell's value in function-value cooling (α).
        temperature_offset: The constant that function-value cooling adds (β in Table 1).
    """

    rows: Annotated[int, Meta(ge=1, le=MAX_POPULATION)] = 8
    columns: Annotated[int, Meta(ge=1, le=MAX_POPULATION)] = 8
    neighbourhood: Neighbourhood = "moore"
    mating: Literal["best", "random", "none"] = "best"
    recombination: Literal["hypercube", "discrete"] = "hypercube"
    initial_step: WidthShare = 0.25
    acceptance: Acceptance = "strict"
    cooling: Cooling = "geometric"
    initial_temperature: Temperature = 1.0
    cooling_rate: Probability = 0.99
    temperature_decrement: Temperature = 0.01
    temperature_slope: Temperature = 0.1
    temperature_offset: Annotated[float, Meta(ge=-1e300, le=1e300)] = 0.0

    def __post_init__(self) -> None:
        if self.neighbourhood == "none" and self.mating != "none":
            raise InputError(f'neighbourhood "none" needs mating "none", not "{self.mating}"')
        # Sizes of another type are reported by the check of the fields.
        sized = isinstance(self.rows, int) and isinstance(self.columns, int)
        if sized and self.rows * self.columns > MAX_POPULATION:
            raise InputError(f"rows × columns must be at most {MAX_POPULATION:,}, not {self.rows} × {self.columns}")


class _Cells(NamedTuple):
    """The points, values and step sizes of a grid's cells."""

    points: Floats
    values: Floats
    steps: Floats


_ACCEPTED, _OFFSPRING = 0, 1  # the halves of a border


class NeighbourhoodAlgorithm(Algorithm):
    """Cellular evolution strategy or annealer on a torus, with self-adapted steps (Rudolph 1993)."""

    Settings = NA
    settings: NA

    def __init__(self, settings: NA, lower: Floats, upper: Floats, rng: np.random.Generator) -> None:
        super().__init__(settings, lower, upper, rng)
        self._box = Box(lower, upper)
        self._grids: dict[frozenset[str], Grid] = {}
        self.generation = 0
        self.steps: Floats = np.full(settings.rows * settings.columns, float(settings.initial_step))
        self.offspring_points = self.points
        self.offspring_values = self.values
        self.offspring_steps = self.steps.copy()
        self.borders: dict[str, list[Floats]] = {}
        """Points, values and steps by side, each with the two halves along its first axis."""

    @without_float_warnings
    def ask(self) -> Floats:
        if not self.size:
            self.offspring_points = self._box.sample(len(self.steps), self.rng)
            return self.offspring_points
        points, steps = (self.points, self.steps) if self.settings.mating == "none" else self._recombine()
        # Section 4.2: the step mutates first, with τ = 1/√n, and is judged by the point that it makes.
        steps = steps * np.exp(self.rng.standard_normal(self.size) / math.sqrt(self._box.dimension))
        self.offspring_steps = steps.clip(_SMALLEST_STEP, 1.0)
        offspring = self.rng.standard_normal(points.shape)
        offspring *= self.offspring_steps[:, None]
        offspring *= self._box.width
        offspring += points
        self.offspring_points = self._box.clip(offspring)
        return self.offspring_points

    def tell(self, values: Floats) -> None:
        self.offspring_values = values.copy()
        if not self.size:
            self.points, self.values = self.offspring_points.copy(), values.copy()
            return
        offspring = self._cells(_OFFSPRING)
        winners = _best_of(self._grid.surroundings, offspring.values)
        temperature = temperature_at(self.generation, self.settings, self._feasible(self.values))
        taken = accepts(
            self.settings.acceptance, offspring.values[winners], self.values, temperature, self.rng, self._feasible
        )
        cells = np.flatnonzero(taken)
        winners = winners[cells]
        self.points[cells] = offspring.points.take(winners, axis=0)
        self.values[cells] = offspring.values[winners]
        self.steps[cells] = offspring.steps[winners]
        self.generation += 1

    def border(self, side: Side) -> tuple[Floats, Floats, Floats]:
        """Return the accepted cells along `side`, for mating, and then their latest offspring, for selection."""
        edge = self._grid.edges[side]
        points, values, steps = (
            np.concatenate([accepted[edge], offspring[edge]])
            for accepted, offspring in zip(self._cells(_ACCEPTED), self._cells(_OFFSPRING), strict=True)
        )
        return points, values, steps

    def take_border(self, side: Side, points: Floats, values: Floats, steps: Floats) -> bool:
        """Keep the border of the tile beyond `side`. If it does not fit, change nothing and return False."""
        if side not in SIDES:
            return False
        length, dimension = len(self._grid.edges[side]), self._box.dimension
        if points.shape != (2 * length, dimension) or not values.shape == steps.shape == (2 * length,):
            return False
        if not (np.isfinite(steps) & (steps > 0)).all():
            return False
        self.borders[side] = [
            part.astype(np.float64).reshape(2, length, *part.shape[1:]) for part in (points, values, steps)
        ]
        return True

    @property
    def _grid(self) -> Grid:
        bordered = frozenset(self.borders)
        if bordered not in self._grids:
            settings = self.settings
            self._grids = {bordered: Grid(settings.rows, settings.columns, settings.neighbourhood, bordered)}
        return self._grids[bordered]

    def _cells(self, half: int) -> _Cells:
        """The tile's own cells and those of its borders, as the grid numbers them."""
        if half == _ACCEPTED:
            own = _Cells(self.points, self.values, self.steps)
        else:
            own = _Cells(self.offspring_points, self.offspring_values, self.offspring_steps)
        if not self.borders:
            return own
        foreign = [[part[half] for part in self.borders[side]] for side in SIDES if side in self.borders]
        return _Cells(*(np.concatenate(parts) for parts in zip(own, *foreign, strict=True)))

    def _recombine(self) -> tuple[Floats, Floats]:
        """v = x + (y − x)·ξ with a neighbour's accepted point y (sections 4.2 and 5.3), and the mean step."""
        accepted, neighbours = self._cells(_ACCEPTED), self._grid.neighbours
        if self.settings.mating == "best":
            mates = _best_of(neighbours, accepted.values)
        else:
            mates = neighbours[np.arange(self.size), self.rng.integers(neighbours.shape[1], size=self.size)]
        points = accepted.points.take(mates, axis=0)
        points -= self.points
        if self.settings.recombination == "hypercube":
            points *= self.rng.random(points.shape, dtype=np.float32)
        else:
            points *= self.rng.integers(2, size=points.shape, dtype=np.bool_)
        points += self.points
        return points, (self.steps + accepted.steps[mates]) / 2


def _best_of(candidates: Indices, values: Floats) -> Indices:
    """The cell with the lowest value in each row of `candidates`."""
    return np.asarray(candidates[np.arange(len(candidates)), values.take(candidates).argmin(axis=1)])
