"""The parts of a printed result. They fit a screen or two, however large the run."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..evaluation.pareto import spread_evenly
from ..serialization import Floats
from .rows import AlgorithmResult, ConstraintResult, IslandResult

DIGITS = 7
"""The significant digits of a printed number."""
_MOST_NAMES, _MOST_NUMBERS, _MOST_ISLANDS = 40, 100, 16
_MOST_OF_A_FRONT = 9
_LONGEST_CELL = 60
_TEXT_COLUMNS = ("algorithm", "output", "constraint", "limits", "state", "strongly correlated")
_STRONG, _MOST_PAIRS = 0.9, 10
_MOST_DIGITS, _PLAIN_POWERS = 12, range(-4, 7)


def printable(text: str) -> str:
    """Without the characters that could steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def point_lines(x: Any) -> list[str]:
    if x is None:
        return ["x     None"]
    if not isinstance(x, dict):
        text = repr(x[:_MOST_NUMBERS].tolist())
        if len(x) > _MOST_NUMBERS:
            text = f"{text[:-1]}, ... and {len(x) - _MOST_NUMBERS:,} more]"
        return textwrap.wrap(text, 100, initial_indent="x     ", subsequent_indent=" " * 7, break_on_hyphens=False)
    return _named_lines({name: repr(value) for name, value in x.items()})


def value_lines(names: Sequence[str], values: Floats) -> list[str]:
    return _named_lines(
        {name: f"{value:.{DIGITS}g}" for name, value in zip(names, values.tolist(), strict=True)}, "fun"
    )


def front_lines(names: Sequence[str], values: Floats, balanced: int | None) -> list[str]:
    """Some of its points, from end to end."""
    if balanced is None or len(values) == 1:
        return []
    shown = sorted({*spread_evenly(values, max(_MOST_OF_A_FRONT, len(names))).tolist(), balanced})
    rows = [(str(row), *(f"{own:.{DIGITS}g}" for own in values[row]), "balanced" * (row == balanced)) for row in shown]
    more = [f"... and {len(values) - len(shown):,} more points"] * (len(values) > len(shown))
    return _table(("front", *names, ""), rows) + more


def estimate_lines(x: Any, errors: Any) -> list[str]:
    return _named_lines(estimates(x, errors))


def estimates(x: Any, errors: Any) -> dict[str, str]:
    """By the variables' names."""
    errors = by_name(errors)
    return {name: with_error(value, errors[name]) for name, value in by_name(x).items()}


def with_error(value: Any, error: float) -> str:
    """Both to the second digit of the error."""
    if not error > 0:
        return (f"{value:.{DIGITS}g}" if isinstance(value, float) else repr(value)) + " (no error bar)" * math.isnan(
            error
        )
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    if first - last >= _MOST_DIGITS:
        return f"{value:.{_MOST_DIGITS}g} ± {error:.2g}"
    if first in _PLAIN_POWERS and last <= 0:
        return f"{value:.{-last}f} ± {error:.{-last}f}"
    digits = max(0, first - last)
    return f"{value / 10.0**first:.{digits}f}e{first:+03d} ± {error / 10.0**first:.{digits}f}e{first:+03d}"


def scatter_lines(reduced_chi2: float | None, count: int | None) -> list[str]:
    return [] if count is None else [f"data  {count:,} points, with a reduced χ² of {reduced_chi2:.4g}"]


def correlation_lines(x: Any, covariance: np.ndarray | None) -> list[str]:
    if covariance is None:
        return []
    names, errors = list(by_name(x)), np.sqrt(covariance.diagonal())
    with np.errstate(all="ignore"):
        correlations = np.triu(np.nan_to_num(covariance / errors / errors[:, None]), 1)
    pairs = sorted(np.argwhere(abs(correlations) >= _STRONG).tolist(), key=lambda pair: -abs(correlations[*pair]))
    rows = [(f"{names[one]} and {names[other]}", f"{correlations[one, other]:+.3f}") for one, other in pairs]
    return _first_of(("strongly correlated", "by"), rows, _MOST_PAIRS)


def by_name(x: Any) -> dict[str, Any]:
    return x if isinstance(x, dict) else {f"x[{index}]": value for index, value in enumerate(x.tolist())}


def _named_lines(x: dict[str, str], title: str = "x") -> list[str]:
    shown = [(_cell(name), _cell(value)) for name, value in list(x.items())[:_MOST_NAMES]]
    width = max(len(name) for name, _ in shown)
    lines = [f"{'' if row else title:<6}{name:<{width}} = {value}" for row, (name, value) in enumerate(shown)]
    return lines + [f"      ... and {len(x) - _MOST_NAMES:,} more"] * (len(x) > _MOST_NAMES)


def output_lines(outputs: dict[str, Any], constraints: dict[str, ConstraintResult]) -> list[str]:
    return _first_of(("output", "value"), output_rows(outputs, constraints))


def constraint_lines(constraints: dict[str, ConstraintResult]) -> list[str]:
    return _first_of(("constraint", "value", "limits", "state"), constraint_rows(constraints))


def output_rows(outputs: dict[str, Any], constraints: dict[str, ConstraintResult]) -> list[tuple[str, ...]]:
    """An output that has limits is shown with the constraints."""
    return [
        (name, output_text(value))
        for name, value in outputs.items()
        if not (name in constraints and isinstance(value, int | float) and value == constraints[name].value)
    ]


def constraint_rows(constraints: dict[str, ConstraintResult]) -> list[tuple[str, ...]]:
    """Of many, those that are broken or that bind come first."""
    items = list(constraints.items())
    if len(items) > _MOST_NAMES:
        items.sort(key=lambda item: (item[1].holds, not item[1].binds))
    return [
        (name, f"{own.value:.{DIGITS}g}", _limits(own), "binds" if own.binds else "holds" if own.holds else "broken")
        for name, own in items
    ]


def _limits(own: ConstraintResult) -> str:
    if own.lower == own.upper:
        return f"equal to {own.upper:.{DIGITS}g}"
    if math.isinf(own.lower):
        return f"at most {own.upper:.{DIGITS}g}"
    return (
        f"at least {own.lower:.{DIGITS}g}"
        if math.isinf(own.upper)
        else f"{own.lower:.{DIGITS}g} to {own.upper:.{DIGITS}g}"
    )


def output_text(value: Any) -> str:
    if isinstance(value, np.ndarray | list):
        return " ".join(
            np.array2string(np.array(value, float), threshold=4, edgeitems=2, precision=5, separator=", ").split()
        )
    return f"{value:.{DIGITS}g}" if isinstance(value, float) else str(value)


def _first_of(heads: Sequence[str], rows: Sequence[Sequence[str]], most: int = _MOST_NAMES) -> list[str]:
    more = [f"... and {len(rows) - most:,} more"] * (len(rows) > most)
    return _table(heads, rows[:most]) + more if rows else []


def island_lines(islands: list[IslandResult], finder: int | None) -> list[str]:
    """`finder` is the island that found the best point, which is always shown. A front has none, and no best value."""
    if len(islands) == 1:
        return []
    shown = [*islands[: _MOST_ISLANDS - 1], *islands[max(finder or 0, _MOST_ISLANDS - 1) :][:1]]
    rows: list[tuple[str, ...]] = [
        (str(row.id), row.algorithm, f"{row.nfev:,}", f"{row.fun:.{DIGITS}g}", f"{row.sent:,}", f"{row.received:,}")
        for row in shown
    ]
    heads: tuple[str, ...] = ("island", "algorithm", "nfev", "best", "sent", "received")
    heads, *rows = [row[:3] + row[4:] if finder is None else row for row in (heads, *rows)]
    lines = _table(heads, rows)
    return lines + [f"... and {len(islands) - len(shown):,} more islands"] * (len(islands) > len(shown))


def algorithm_lines(algorithms: list[AlgorithmResult], has_front: bool) -> list[str]:
    if len(algorithms) < 2:
        return []
    rows = [
        (row.name, f"{row.nfev:,}", f"{row.improvements:,}", "-" if row.fun is None else f"{row.fun:.{DIGITS}g}")
        for row in algorithms
    ]
    if has_front:
        return _table(("algorithm", "nfev", "on the front"), [row[:3] for row in rows])
    return _table(("algorithm", "nfev", "improvements", "last found"), rows)


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [list(map(_cell, row)) for row in (heads, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligns = ["<" if head in _TEXT_COLUMNS else ">" for head in heads]
    return [
        "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)).rstrip()
        for row in cells
    ]


def _cell(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}...")
