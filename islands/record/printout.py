"""A result as text that fits a screen or two, however large the run."""

import textwrap
from collections.abc import Sequence
from typing import Any

from .result import Result, plain
from .view import printable

_MOST_NAMES, _MOST_NUMBERS, _MOST_ISLANDS = 40, 100, 16
_LONGEST_CELL = 60


def printout(result: Result) -> str:
    error = "" if result.standard_error is None else f" ± {result.standard_error:.2g}"
    head = [
        f"{'Success' if result.success else 'No success'}: {printable(result.message)}.",
        f"fun   {result.fun!r}{error}",
        *_point(result.x),
        f"nfev  {result.nfev:,} in {result.seconds:,.1f} s, with seed {result.seed}",
    ]
    dropped = result.dropped_messages
    foot = [f"{dropped:,} malformed or misdirected messages were dropped."] if dropped else []
    return "\n\n".join("\n".join(lines) for lines in (head, _islands(result), _algorithms(result), foot) if lines)


def _point(x: Any) -> list[str]:
    if x is None:
        return ["x     None"]
    if not isinstance(x, dict):
        text = repr(plain(x[:_MOST_NUMBERS]))
        if len(x) > _MOST_NUMBERS:
            text = f"{text[:-1]}, ... and {len(x) - _MOST_NUMBERS:,} more]"
        return textwrap.wrap(text, 100, initial_indent="x     ", subsequent_indent=" " * 7, break_on_hyphens=False)
    shown = [(_cell(name), _cell(repr(value))) for name, value in list(x.items())[:_MOST_NAMES]]
    width = max(len(name) for name, _ in shown)
    lines = [f"{'' if row else 'x':<6}{name:<{width}} = {value}" for row, (name, value) in enumerate(shown)]
    return lines + [f"      ... and {len(x) - _MOST_NAMES:,} more"] * (len(x) > _MOST_NAMES)


def _islands(result: Result) -> list[str]:
    islands = result.islands
    if len(islands) == 1:
        return []
    finder = result.history[-1].island if result.history else 0
    shown = [*islands[: _MOST_ISLANDS - 1], *islands[max(finder, _MOST_ISLANDS - 1) :][:1]]
    rows = [
        (str(row.id), row.algorithm, f"{row.nfev:,}", f"{row.fun:.7g}", f"{row.sent:,}", f"{row.received:,}")
        for row in shown
    ]
    lines = _table(("island", "algorithm", "nfev", "best", "sent", "received"), rows)
    return lines + [f"... and {len(islands) - len(shown):,} more islands"] * (len(islands) > len(shown))


def _algorithms(result: Result) -> list[str]:
    if len(result.algorithms) < 2:
        return []
    rows = [
        (row.name, f"{row.nfev:,}", f"{row.improvements:,}", "-" if row.fun is None else f"{row.fun:.7g}")
        for row in result.algorithms
    ]
    return _table(("algorithm", "nfev", "improvements", "last found"), rows)


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [list(map(_cell, row)) for row in (heads, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligns = ["<" if head == "algorithm" else ">" for head in heads]
    return [
        "  ".join(f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True))
        for row in cells
    ]


def _cell(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}...")
