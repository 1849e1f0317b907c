"""The particle swarm of Britt (2007), section 3.2.3."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from ...serialization import Floats, Indices, Record
from ..settings import Population
from .lanes import LaneAlgorithm

_Pull = Annotated[float, Meta(ge=0, le=100)]


class PSO(Record, frozen=True):
    """The settings of the particle swarm (Britt 2007).

    Pass an instance to `minimize` as `algorithm`.

    Attributes:
        population: The number of particles.
        cognitive: The strength of the pull towards a particle's own best point (φ₁).
        social: The strength of the pull towards the swarm's best point (φ₂).
        constriction: The factor on every new velocity (K).
    """

    population: Population = 30
    cognitive: _Pull = 2.9
    social: _Pull = 1.2
    constriction: Annotated[float, Meta(gt=0, le=1)] = 0.73


class ParticleSwarm(LaneAlgorithm):
    """Constricted particle swarm that moves one particle per generation (Britt 2007)."""

    Settings = PSO
    settings: PSO
    per_member = ("points", "values", "velocities", "best_points", "best_values")

    def _begin(self) -> None:
        self.velocities = np.zeros_like(self.points)
        self.best_points, self.best_values = self.points.copy(), self.values.copy()
        self.next_particle = 0

    def _propose(self) -> Floats:
        settings, rows = self.settings, self._first + self.next_particle
        points = self.points[rows]
        leaders = self._first + self.best_values.reshape(-1, self._population).argmin(axis=1)
        own, swarm = self.rng.random((2, *points.shape))
        velocities = settings.constriction * (
            self.velocities[rows]
            + settings.cognitive * own * (self.best_points[rows] - points)
            + settings.social * swarm * (self.best_points[leaders] - points)
        )
        moved: Floats = points + velocities
        # A particle stops at a bound.
        self.velocities[rows] = np.where((moved >= self.lower) & (moved <= self.upper), velocities, 0)
        return moved

    def _accept(self, values: Floats) -> None:
        self._move(self._first + self.next_particle, self.trials, values)
        self.next_particle = (self.next_particle + 1) % self._population

    def settle(self, places: Indices, points: Floats, values: Floats) -> None:
        """A migrant becomes a particle at rest, which keeps its memory unless the migrant is better (3.3.3)."""
        self._move(places, points, values)
        self.velocities[places] = 0

    def _move(self, rows: Indices, points: Floats, values: Floats) -> None:
        super().settle(rows, points, values)
        better = values < self.best_values[rows]
        self.best_points[rows[better]], self.best_values[rows[better]] = points[better], values[better]
