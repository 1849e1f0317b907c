"""Checking the options that make a problem a fit."""

from typing import Any

import numpy as np

from ..evaluation.values import as_array
from ..problem.external.outputs import Fitted
from ..problem.fit import Fit, Loss
from ..problem.space import Space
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


def read_program_fit(
    options: FitOptions, fitted: list[Fitted], space: Space, where: Location
) -> tuple[Fit, Floats | None]:
    """As `read_fit`. The number of a program's residuals is known, so it is checked before any call."""
    if not fitted:
        raise where.key("outputs").error(
            'must have one with the key "fit" for least_squares, as in {"gain": {"column": 2, "fit": "measured.txt"}}; '
            "for a program that prints its own misfit, use minimize"
        )
    count, missing = fitted[-1].residuals.stop, sum(own.data.missing for own in fitted)
    parameters = space.least_data
    if count < parameters:
        sources = ", ".join(f"{own.name} has {own.data}" for own in fitted)
        raise where.key("outputs").error(
            f"has {count} measurement{'s' * (count != 1)} for {parameters} parameters ({sources}), and a fit needs at "
            "least as many data as parameters; add data, or fix some parameters"
        )
    fit, sigma = read_fit(options, missing, where)
    if sigma is not None and (weighted := [own.name for own in fitted if own.data.sigma is not None]):
        raise where.key("sigma").error(
            f"cannot stand beside the sigma of the output {weighted[0]}; remove it, and give each output its own"
        )
    if sigma is not None and sigma.size not in (1, count):
        raise where.key("sigma").error(
            f"has {sigma.size:,} numbers for {count:,} measurements; give one for all, or one for each that is there"
        )
    return fit, sigma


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
