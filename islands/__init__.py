"""Minimise a black-box function on every core and machine you have.

Start with `help(islands.minimize)`. `least_squares` fits a model to data, `run` runs a topology file, `Optimizer` hands
out points that you evaluate yourself, and `load` reads the folder of an earlier run. Each gives a `Result`.

The names in `__all__`, `__version__` and `islands.optuna.Sampler` are the public interface. All else is private.
"""

import importlib
from typing import TYPE_CHECKING

from .version import VERSION as _VERSION

__version__ = _VERSION

if TYPE_CHECKING:
    # "as" tells a type checker that the name is exported.
    from .algorithms.base import Algorithm as Algorithm
    from .algorithms.cmaes import CMAES as CMAES
    from .algorithms.de import DE as DE
    from .algorithms.local.multistart import Local as Local
    from .algorithms.nsga2 import NSGA2 as NSGA2
    from .algorithms.papers.ehc import EHC as EHC
    from .algorithms.papers.ga import GA as GA
    from .algorithms.papers.gasa import GASA as GASA
    from .algorithms.papers.gsa import GSA as GSA
    from .algorithms.papers.na import NA as NA
    from .algorithms.papers.pga import PGA as PGA
    from .algorithms.papers.pso import PSO as PSO
    from .algorithms.papers.steady import SGGA as SGGA
    from .algorithms.papers.steady import SSGA as SSGA
    from .api import least_squares as least_squares
    from .api import minimize as minimize
    from .api import minimize_async as minimize_async
    from .api import run as run
    from .config.command import Command as Command
    from .errors import InputError as InputError
    from .errors import IslandsError as IslandsError
    from .errors import ObjectiveError as ObjectiveError
    from .optimizer import Optimizer as Optimizer
    from .problem.objective import PerWorker as PerWorker
    from .problem.variables import Choice as Choice
    from .problem.variables import Integer as Integer
    from .problem.variables import Real as Real
    from .results.result import Result as Result
    from .runs.load import load as load
    from .study.tuning.api import tune as tune
else:
    # Names are imported when first used, so that `islands --help` and every worker start quickly.
    _HOMES = {
        "algorithms.base": ("Algorithm",),
        "algorithms.cmaes": ("CMAES",),
        "algorithms.de": ("DE",),
        "algorithms.local.multistart": ("Local",),
        "algorithms.nsga2": ("NSGA2",),
        "algorithms.papers.ehc": ("EHC",),
        "algorithms.papers.ga": ("GA",),
        "algorithms.papers.gasa": ("GASA",),
        "algorithms.papers.gsa": ("GSA",),
        "algorithms.papers.na": ("NA",),
        "algorithms.papers.pga": ("PGA",),
        "algorithms.papers.pso": ("PSO",),
        "algorithms.papers.steady": ("SGGA", "SSGA"),
        "api": ("least_squares", "minimize", "minimize_async", "run"),
        "config.command": ("Command",),
        "errors": ("InputError", "IslandsError", "ObjectiveError"),
        "optimizer": ("Optimizer",),
        "problem.objective": ("PerWorker",),
        "problem.variables": ("Choice", "Integer", "Real"),
        "results.result": ("Result",),
        "runs.load": ("load",),
        "study.tuning.api": ("tune",),
    }
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return list(__all__)
