"""The algorithms by name."""

from .auto import Portfolio
from .base import Algorithm
from .cmaes import CovarianceAdaptation
from .de import DifferentialEvolution
from .ehc import HillClimber
from .ga import BitStringGenetic
from .gasa import ThermodynamicGenetic
from .gsa import GeneticAnnealing
from .local import MultistartLocal
from .na import NeighbourhoodAlgorithm
from .pga import ParallelGenetic
from .pso import ParticleSwarm
from .steady import SteadyGenerational, SteadyState

AUTO = "auto"

ALGORITHMS: dict[str, type[Algorithm]] = {
    AUTO: Portfolio,
    "cmaes": CovarianceAdaptation,
    "de": DifferentialEvolution,
    "pga": ParallelGenetic,
    "gsa": GeneticAnnealing,
    "na": NeighbourhoodAlgorithm,
    "gasa": ThermodynamicGenetic,
    "ga": BitStringGenetic,
    "ehc": HillClimber,
    "ssga": SteadyState,
    "sgga": SteadyGenerational,
    "pso": ParticleSwarm,
    "local": MultistartLocal,
}
