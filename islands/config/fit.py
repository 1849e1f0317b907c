"""Checking the options that make a problem a fit."""

from typing import Any

import numpy as np

from ..evaluation.values import as_array
from ..problem.external.outputs import Fitted
from ..problem.fit import Curve, Fit, Loss
from ..problem.space import Space
from ..reading.text import counted
from ..results.analysis.calls import evenly
from ..serialization import Floats, Positive, Record
from .location import Location

_MOST_CHARTED = 2000
"""The charts get at most this many measurements in all, since these are stored in the run's description."""


class FitOptions(Record, frozen=True):
    """The options of a fit, which a topology file, `least_squares` and `Optimizer` all take."""

    sigma: Any = None
    loss: Loss = "linear"
    f_scale: Positive = 1.0
    absolute_sigma: bool = False
    data: Any = None


def read_fit(options: FitOptions, where: Location) -> tuple[Fit, Floats | None]:
    """The fit, and the uncertainties by which its residuals are divided."""
    sigma = _read_sigma(options.sigma, where.key("sigma"))
    curves = () if options.data is None else (_read_curve(options.data, sigma, where.key("data")),)
    return Fit(options.loss, options.f_scale, options.absolute_sigma, 0, curves), sigma


def read_program_fit(
    options: FitOptions, fitted: list[Fitted], space: Space, where: Location
) -> tuple[Fit, Floats | None]:
    """The same as `read_fit` for a program. The number of its residuals is known, so it is checked before any call."""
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
            f"has {counted(count, 'measurement')} for {parameters} parameters ({sources}), and a fit needs at "
            "least as many data as parameters; add data, or fix some parameters"
        )
    if options.data is not None:
        raise where.key("data").error('does not apply to a command, whose outputs have their data in "fit"; remove it')
    sigma = _read_sigma(options.sigma, where.key("sigma"))
    if sigma is not None and (weighted := [own.name for own in fitted if own.data.sigma is not None]):
        raise where.key("sigma").error(
            f"cannot stand beside the sigma of the output {weighted[0]}; remove it, and give each output its own"
        )
    if sigma is not None and sigma.size not in (1, count):
        raise where.key("sigma").error(
            f"has {sigma.size:,} numbers for {count:,} measurements; give one for all, or one for each that is there"
        )
    curves = tuple(_program_curve(own, sigma, count) for own in fitted)
    return Fit(options.loss, options.f_scale, options.absolute_sigma, missing, curves), sigma


def refuse_fit_options(options: FitOptions, remedy: str, where: Location) -> None:
    """Refuse any of these options that has been given for a problem that is no fit."""
    usual = FitOptions()
    for key in FitOptions.__struct_fields__:
        given = getattr(options, key)
        if given is not None if getattr(usual, key) is None else given != getattr(usual, key):
            raise where.key(key).error(f"applies only to a fit; {remedy}, or remove it")


def _read_sigma(given: Any, where: Location) -> Floats | None:
    if given is None:
        return None
    sigma = as_array(given)
    if sigma.dtype.kind not in "fiu" or not sigma.size:
        raise where.refuse(given, "must be the uncertainty of the data: one number, or one for each residual")
    if len(wrong := np.flatnonzero(~(np.isfinite(sigma) & (sigma > 0)))):
        place = f" at position {wrong[0]}" * (sigma.size > 1)
        raise where.error(f"has {sigma.flat[wrong[0]]:g}{place}; an uncertainty must be a finite number above 0")
    return sigma.astype(float)


def _read_curve(given: Any, sigma: Floats | None, where: Location) -> Curve:
    table = as_array(given)
    if isinstance(given, tuple | list) and len(given) == 2 and table.dtype == object:
        sizes = [as_array(part).size for part in given]
        if sizes[0] != sizes[1]:
            raise where.error(f"has {sizes[0]:,} abscissae and {sizes[1]:,} values; give equally many")
    if table.dtype.kind not in "fiu" or not (table.size and (table.ndim == 1 or (table.ndim == 2 and len(table) == 2))):
        raise where.refuse(given, "must be the measured values, one for each residual, or a pair (abscissae, values)")
    if len(gaps := np.nonzero(~np.isfinite(table))[-1]):
        raise where.error(f"has no finite number at position {gaps[0]}; leave that point out, also from the residuals")
    values = table if table.ndim == 1 else table[1]
    if sigma is not None and sigma.size not in (1, len(values)):
        raise where.error(f"has {len(values):,} values, but sigma has {sigma.size:,}; give both for the same points")
    along, abscissae = ("point", np.arange(len(values))) if table.ndim == 1 else ("", table[0])
    columns = (abscissae, values, 1.0 if sigma is None else sigma.ravel(), np.arange(len(values)))
    return _curve("", along, columns, _MOST_CHARTED)


def _program_curve(fitted: Fitted, sigma: Floats | None, count: int) -> Curve:
    """The curve of one fitted output. `sigma` is that of the whole problem, which has `count` residuals."""
    data, rows = fitted.data, np.arange(count)[fitted.residuals]
    own = data.sigma if sigma is None else np.broadcast_to(sigma.ravel(), count)[rows]
    along, abscissae = ("point", data.positions) if data.grid is None else (fitted.along, data.grid.points)
    columns = (abscissae, data.values, 1.0 if own is None else own, rows)
    return _curve(fitted.name, along, columns, max(2, _MOST_CHARTED * len(rows) // count))


def _curve(name: str, along: str, columns: tuple[Any, ...], most: int) -> Curve:
    """Make a curve of at most `most` points. `columns` has the abscissae, the values, sigma and the rows."""
    *numbers, rows = np.broadcast_arrays(*columns)
    kept = evenly(len(rows), most)
    abscissae, values, sigma = (tuple(column[kept].astype(float).tolist()) for column in numbers)
    return Curve(name, along, abscissae, values, sigma, tuple(rows[kept].tolist()))
