"""Reading labelled data by its labels.

pandas objects are recognised by their attributes, as it may not be installed.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import suggest
from ..reading.text import quoted
from .location import Location


def is_series(given: Any) -> bool:
    return hasattr(given, "iloc") and getattr(given, "ndim", None) == 1


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and not is_series(given)  # a Series has an attribute for each label


def is_missing(cell: Any) -> bool:
    """Whether it is one of the ways in which Python, NumPy and pandas say that there is no value."""
    if isinstance(cell, np.ndarray):
        return not cell.ndim and bool(getattr(cell, "mask", False))
    is_nan = isinstance(cell, float | np.floating) and math.isnan(cell)
    return is_nan or cell is None or type(cell).__name__ in ("NAType", "NaTType")


def columns_of(frame: Any, where: Location) -> dict[Any, list[Any]]:
    return {label: list(frame[label]) for label in once_each(frame.columns, where)}


def rows_of(frame: Any, where: Location) -> list["Labelled"]:
    """The rows of a DataFrame. They are read column by column, so that integers do not turn into floats."""
    columns = columns_of(frame, where)
    return [Labelled(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class Labelled(dict[Any, Any]):
    """Values that have an order as well as labels, as those of a Series do."""


def by_label(given: Any, names: Sequence[str] | None, where: Location) -> Any:
    """Turn labelled values into a dict if their labels are to be matched with `names`, and otherwise into a list.

    Anything without labels is returned as it is.
    """
    if is_series(given):
        given = Labelled(zip(once_each(given.index, where), given, strict=True))
    elif isinstance(given, np.void) and given.dtype.names:
        given = Labelled((name, given[name]) for name in given.dtype.names)
    elif isinstance(given, tuple) and names and set(getattr(given, "_fields", ())) == set(names):
        given = Labelled(given._asdict())  # type: ignore[attr-defined]
    if not isinstance(given, Labelled):
        return given
    places = range(len(given))
    if all(isinstance(label, Integral) for label in given):
        # Integer labels are either the values' positions before they were sorted, or mean nothing.
        return [given[place] for place in places] if given.keys() == set(places) else list(given.values())
    if names is not None:
        return dict(given)
    for form, first in (("x[{}]", 0), ("x{}", 0), ("x{}", 1)):
        if given.keys() == set(labels := [form.format(first + place) for place in places]):
            return [given[label] for label in labels]
    return list(given.values())


def in_order(given: Mapping[Any, Any], names: Sequence[str], where: Location) -> list[Any]:
    """The values in the order of `names`. A label that is missing or unknown is refused."""
    refuse_unknown_labels(given, names, where)
    if lacking := [name for name in names if name not in given]:
        raise where.error(f"lacks {quoted(lacking[0])}; give a value for every variable")
    return [given[name] for name in names]


def refuse_unknown_labels(labels: Iterable[Any], names: Sequence[str], where: Location) -> None:
    known = set(names)
    for label in labels:
        if label not in known:
            raise where.error(f"has no variable {quoted(str(label))}; {suggest(str(label), names)}")


def once_each(labels: Iterable[Any], where: Location) -> list[Any]:
    """The labels as a list. One that is repeated is refused."""
    counts = Counter(labels)
    for label, count in counts.items():
        if count > 1:
            raise where.error(f"has the label {quoted(str(label))} {count} times; keep one")
    return list(counts)
