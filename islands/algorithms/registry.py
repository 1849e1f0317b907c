"""The built-in algorithms, by the names that users give them."""

from .auto.portfolio import Portfolio
from .base import Algorithm
from .cmaes import CovarianceAdaptation
from .de import DifferentialEvolution
from .local.multistart import MultistartLocal
from .nsga2 import NondominatedSorting
from .papers.ehc import HillClimber
from .papers.ga import BitStringGenetic
from .papers.gasa import ThermodynamicGenetic
from .papers.gsa import GeneticAnnealing
from .papers.na import NeighbourhoodAlgorithm
from .papers.pga import ParallelGenetic
from .papers.pso import ParticleSwarm
from .papers.steady import SteadyGenerational, SteadyState
from .search import Search

AUTO = "auto"

ALGORITHMS: dict[str, type[Search | Algorithm]] = {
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
    "nsga2": NondominatedSorting,
}
