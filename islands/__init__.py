"""Minimise a black-box function on every core and machine you have.

The names in `__all__` are the public interface. The modules below this package are private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .algorithms.base import Algorithm
    from .algorithms.cmaes import CMAES
    from .algorithms.de import DE
    from .algorithms.local.multistart import Local
    from .algorithms.papers.ehc import EHC
    from .algorithms.papers.ga import GA
    from .algorithms.papers.gasa import GASA
    from .algorithms.papers.gsa import GSA
    from .algorithms.papers.na import NA
    from .algorithms.papers.pga import PGA
    from .algorithms.papers.pso import PSO
    from .algorithms.papers.steady import SGGA, SSGA
    from .api import minimize, minimize_async, run
    from .config.objective import Command
    from .errors import InputError, IslandsError, ObjectiveError
    from .optimizer import Optimizer
    from .problem.objective import PerWorker
    from .problem.variables import Choice, Integer, Real
    from .results.result import Result
    from .study.tuning.api import tune

__all__ = [
    "CMAES",
    "DE",
    "EHC",
    "GA",
    "GASA",
    "GSA",
    "NA",
    "PGA",
    "PSO",
    "SGGA",
    "SSGA",
    "Algorithm",
    "Choice",
    "Command",
    "InputError",
    "Integer",
    "IslandsError",
    "Local",
    "ObjectiveError",
    "Optimizer",
    "PerWorker",
    "Real",
    "Result",
    "minimize",
    "minimize_async",
    "run",
    "tune",
]

# Names are imported when first used, so that `islands --help` and every worker start quickly.
_HOMES = {
    "algorithms.base": ("Algorithm",),
    "algorithms.papers.ga": ("GA",),
    "algorithms.papers.gasa": ("GASA",),
    "algorithms.papers.gsa": ("GSA",),
    "algorithms.local.multistart": ("Local",),
    "algorithms.papers.na": ("NA",),
    "algorithms.papers.pga": ("PGA",),
    "algorithms.papers.ehc": ("EHC",),
    "algorithms.papers.pso": ("PSO",),
    "algorithms.papers.steady": ("SGGA", "SSGA"),
    "algorithms.cmaes": ("CMAES",),
    "algorithms.de": ("DE",),
    "api": ("minimize", "minimize_async", "run"),
    "config.objective": ("Command",),
    "errors": ("InputError", "IslandsError", "ObjectiveError"),
    "optimizer": ("Optimizer",),
    "problem.objective": ("PerWorker",),
    "problem.variables": ("Choice", "Integer", "Real"),
    "results.result": ("Result",),
    "study.tuning.api": ("tune",),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
