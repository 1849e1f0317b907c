"""A result as a notebook shows it: a small table beside a chart."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from html import escape

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .words import shortened

_MOST_ROWS = 20
_INCHES, _DOTS_PER_INCH, _PIXELS_WIDE = (4.8, 3.0), 150, 440
_LONGEST_CELL, _LONGEST_MESSAGE = 60, 1000


def as_html(headline: str, rows: Sequence[tuple[str, str]], draw: Callable[[Axes], object]) -> str:
    more = [(f"and {len(rows) - _MOST_ROWS:,} more", "")] * (len(rows) > _MOST_ROWS)
    cells = "".join(
        f'<tr><th style="text-align: left">{_text(name)}</th><td style="text-align: left">{_text(value)}</td></tr>'
        for name, value in [*rows[:_MOST_ROWS], *more]
    )
    # The classes keep MathJax away from a name with $ in it.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_text(headline, _LONGEST_MESSAGE)}</p>'
        '<div style="display: flex; flex-wrap: wrap; gap: 1em; align-items: flex-start">'
        f'<table style="margin: 0">{cells}</table>'
        f'<img alt="chart" width="{_PIXELS_WIDE}" src="data:image/png;base64,{_png(draw)}"></div></div>'
    )


def _text(text: str, longest: int = _LONGEST_CELL) -> str:
    return escape(shortened(text, longest))


def _png(draw: Callable[[Axes], object]) -> str:
    figure, stream = Figure(_INCHES, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(figure.add_subplot())
        figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH)
    return base64.b64encode(stream.getvalue()).decode()
