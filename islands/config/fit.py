"""Checking the options that make a problem a fit."""

from typing import Any

import numpy as np

from ..evaluation.values import as_array
from ..problem.fit import Fit, Loss
from ..serialization import Floats, Positive, Record
from .location import Location


class FitOptions(Record, frozen=True):
    """Those that a file, `least_squares` and `Optimizer` all take."""

    sigma: Any = None
    loss: Loss = "linear"
    f_scale: Positive = 1.0
    absolute_sigma: bool = False


def read_fit(options: FitOptions, missing: int, where: Location) -> tuple[Fit, Floats | None]:
    """The fit, and the uncertainties by which its residuals are divided."""
    sigma = None if options.sigma is None else _read_sigma(options.sigma, where.key("sigma"))
    return Fit(options.loss, options.f_scale, options.absolute_sigma, missing), sigma


def refuse_fit_options(options: FitOptions, remedy: str, where: Location) -> None:
    """For a problem that is no fit."""
    usual = FitOptions()
    for key in FitOptions.__struct_fields__:
        given = getattr(options, key)
        if given is not None if key == "sigma" else given != getattr(usual, key):
            raise where.key(key).error(f"applies only to a fit; {remedy}, or remove it")


def _read_sigma(given: Any, where: Location) -> Floats:
    sigma = as_array(given)
    if sigma.dtype.kind not in "fiu" or not sigma.size:
        raise where.refuse(given, "must be the uncertainty of the data: one number, or one for each residual")
    if len(wrong := np.flatnonzero(~(np.isfinite(sigma) & (sigma > 0)))):
        place = f" at position {wrong[0]}" * (sigma.size > 1)
        raise where.error(f"has {sigma.flat[wrong[0]]:g}{place}; an uncertainty must be a finite number above 0")
    return sigma.astype(float)
