"""A point as the user knows it."""

from typing import Any, TypeAlias

import numpy as np

from ..problem.space import Space
from ..problem.variables import Choice, Real, Variable, ends, is_logarithmic, position
from ..serialization import Floats
from .printout import DIGITS
from .words import digits_for

Point: TypeAlias = Floats | dict[str, Any]
"""An array or, if the variables have names, a dict."""


def rounded_for_print(x: Point, space: Space | None) -> Point:
    """With seven digits, or more in a narrow range. Whole numbers and options stay as they are."""

    def rounded(variable: Variable | None, value: Any) -> Any:
        if not isinstance(value, float) or not (variable is None or isinstance(variable, Real)):
            return value
        return float(f"{value:.{DIGITS if variable is None else digits_for(variable)}g}")

    variables = {} if space is None else dict(zip(space.names or range(len(x)), space.variables, strict=True))
    if isinstance(x, dict):
        return {name: rounded(variables.get(name), value) for name, value in x.items()}
    return np.array([rounded(variables.get(index), value) for index, value in enumerate(x.tolist())])


def in_the_box(x: Point, space: Space) -> Floats:
    def value_of(index: int) -> Any:
        variable, value = space.variables[index], x[space.label(index)] if isinstance(x, dict) else x[index]
        if not isinstance(variable, Choice):
            return value
        try:
            return variable.options[position(variable, value)]
        except ValueError:  # in a pickled result, the options may be only labels
            return Choice([value]).plain_fields()["options"][0]

    return space.encode_from(value_of)


def share_of_range(variable: Variable, numbers: Floats) -> Floats:
    """Where values lie in its range, from 0 to 1 on its own scale. The number of an option is its index."""
    table = np.append(np.array(ends(variable), float), numbers)
    places = np.log10(table) if is_logarithmic(variable) else table
    return np.asarray((places[2:] - places[0]) / (places[1] - places[0]))
