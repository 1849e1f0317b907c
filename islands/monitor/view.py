"""Puts a run's progress into plain text: one line, a bar, or the full view."""

import math
from collections import Counter
from collections.abc import Sequence

from ..reading.text import counted
from ..results.printout import printable
from .progress import IslandProgress, Progress

_MOST_ROWS = 16
_LINES_BESIDE_ROWS = 9
_COLUMNS = ("island", "host", "algorithm", "evals", "best", "sent/got", "state")
_NAME_COLUMNS, _NUMBER_COLUMNS = (1, 2), (0, 3, 4, 5)
_BEST_COLUMN = _COLUMNS.index("best")
_NARROWEST_NAME, _LONGEST_NAME = 6, 60
_COLUMN_GAP = "  "
_BEST_DIGITS, _ISLAND_DIGITS, _HYPERVOLUME_DIGITS = 8, 6, 4
_VIEW_GAUGE, _SHORTEST_GAUGE, _LONGEST_GAUGE = 19, 5, 24
"""The width of the budget's gauge in the full view, and its range in the bar."""
_LEVELS = "▁▂▃▄▅▆▇█"
_TO_ASCII = str.maketrans(_LEVELS + "━─…", "_.,-~=*##-~")


def encodable(text: str, encoding: str | None) -> str:
    """Replaces the characters that a stream with this encoding may not be able to show."""
    if (encoding or "").lower().startswith("utf"):
        return text
    return text.translate(_TO_ASCII).encode("ascii", "replace").decode()


def line(progress: Progress) -> str:
    """Returns the line that is written to a pipe or a file."""
    missing = sum(island.missing for island in progress.islands)
    parts = [
        f"{_title(progress)} {_best(progress)}",
        _used(progress),
        _rate(progress),
        _left(progress),
        _failed(progress),
    ]
    return f"{_clock(progress.seconds)} {_join(*parts, counted(missing, 'island') + ' missing' if missing else '')}"


def bar(progress: Progress, width: int) -> str:
    """Returns the one line that `progress=True` keeps redrawing."""
    words = _join(
        f"{_title(progress)} {_best(progress)}", f"{_short(progress.nfev)} evals", _time(progress), _failed(progress)
    )
    room = width - len(f" 100%  {words}")
    return f"{_gauge(progress, max(_SHORTEST_GAUGE, min(_LONGEST_GAUGE, room)))}  {words}"


def view(progress: Progress, width: int, height: int) -> list[str]:
    """Returns the lines of the full view. It has a row for each island, or for each host and algorithm if need be."""
    state = printable(progress.state + (progress.remark and f": {progress.remark}"))
    if not progress.islands:
        return [state]
    target = "" if progress.target is None else f"target {progress.target:g}"
    found = f"last improved at {progress.improved_at:,}" if progress.trend else ""
    return [
        state,
        f"{_title(progress):<8}{_join(_best(progress), target)}",
        f"trend   {_sparkline(progress.trend, progress.front_size is None)}  {found}".rstrip(),
        f"budget  {_gauge(progress, _VIEW_GAUGE)}  {_used(progress)}",
        f"time    {_join(_time(progress), _rate(progress), f'{progress.failures:,} failed')}",
        "",
        *_table(progress, width, max(2, min(_MOST_ROWS, height - _LINES_BESIDE_ROWS))),
    ]


def _table(progress: Progress, width: int, most_rows: int) -> list[str]:
    groups: dict[object, list[IslandProgress]] = {}
    singly = len(progress.islands) <= most_rows
    for island in progress.islands:
        groups.setdefault(island.id if singly else (island.host, island.algorithm), []).append(island)
    shown = list(groups.values())
    if len(shown) > most_rows:
        shown[most_rows - 1 :] = [[island for group in shown[most_rows - 1 :] for island in group]]
    heads = _COLUMNS if singly else ("islands", *_COLUMNS[1:])
    rows = [heads, *(_row(group, progress, singly) for group in shown)]
    if progress.front_size is not None:  # an island has no best value
        rows = [(*row[:_BEST_COLUMN], "", *row[_BEST_COLUMN + 1 :]) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + len(_COLUMN_GAP) * (len(widths) - 1) > width:
        widest = max(_NAME_COLUMNS, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_NAME:
            break
        widths[widest] -= 1
    return [
        _COLUMN_GAP.join(
            _cell(text, widths[column], column in _NUMBER_COLUMNS) for column, text in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def _row(group: list[IslandProgress], progress: Progress, singly: bool) -> tuple[str, ...]:
    values = [island.fun for island in group if island.fun is not None]
    states = Counter(_state(island, progress) for island in group)
    if len(states) > 1:
        del states["searching"]
        state = _join(*(f"{count} {name}" for name, count in states.items()))
    else:
        (state,) = states
    return (
        str(group[0].id if singly else len(group)),
        _one_or_count({island.host or "-" for island in group}, "hosts"),
        _one_or_count({island.algorithm for island in group}, "kinds"),
        _short(sum(island.nfev for island in group)),
        _value((max if progress.maximize else min)(values, default=None), _ISLAND_DIGITS),
        f"{_short(sum(island.sent for island in group))}/{_short(sum(island.received for island in group))}",
        state,
    )


def _state(island: IslandProgress, progress: Progress) -> str:
    if island.missing:
        return "missing"
    if progress.state != "running":
        return progress.state
    if island.host is None:
        return "awaited"
    return "flag up" if island.id in progress.flagged else "searching"


def _one_or_count(names: set[str], plural: str) -> str:
    return printable(min(names)[:_LONGEST_NAME]) if len(names) == 1 else f"{len(names)} {plural}"


def _cell(text: str, width: int, is_number: bool) -> str:
    if len(text) > width:
        return text[: width - 1] + "…"
    return text.rjust(width) if is_number else text.ljust(width)


def _sparkline(values: Sequence[float], may_be_logarithmic: bool = True) -> str:
    # Values that close in on 0 fall by orders of magnitude, of which a linear scale would show only the first.
    if may_be_logarithmic and all(value > 0 for value in values):
        values = [math.log(value) for value in values]
    low, high = min(values, default=0.0), max(values, default=0.0)
    if not 0 < high - low < math.inf:
        return _LEVELS[0] * len(values)
    return "".join(_LEVELS[round((value - low) / (high - low) * (len(_LEVELS) - 1))] for value in values)


def _gauge(progress: Progress, width: int) -> str:
    share = progress.share_done
    return f"{('━' * int(share * width)).ljust(width, '─')} {int(100 * share):>3}%"


def _title(progress: Progress) -> str:
    return "best" if progress.front_size is None else "front"


def _best(progress: Progress) -> str:
    is_infeasible = progress.violation and math.isfinite(progress.violation)
    if size := progress.front_size:
        return f"{counted(size, 'point')}, hypervolume {_value(max(progress.trend, default=None), _HYPERVOLUME_DIGITS)}"
    best = _value(progress.fun, _BEST_DIGITS) if size is None else "empty"
    return best + (f" (infeasible by {progress.violation:.3g})" if is_infeasible else "")


def _value(fun: float | None, digits: int) -> str:
    return f"{fun:.{digits}g}" if fun is not None and math.isfinite(fun) else "-"


def _used(progress: Progress) -> str:
    return f"{progress.nfev:,}{'' if progress.budget is None else f' of {progress.budget:,}'} evaluations"


def _rate(progress: Progress) -> str:
    return f"{progress.rate:,.0f} evals/s" if progress.rate >= 100 else f"{progress.rate:.3g} evals/s"


def _failed(progress: Progress) -> str:
    return f"{progress.failures:,} failed" if progress.failures else ""


def _time(progress: Progress) -> str:
    return _join(_clock(progress.seconds), _left(progress))


def _left(progress: Progress) -> str:
    return "" if progress.seconds_left is None else f"{_clock(progress.seconds_left)} left"


def _clock(seconds: float) -> str:
    if not seconds < 1000 * 86_400:
        return "years"
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24} days"
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def _short(count: int) -> str:
    for unit, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if count >= 10 * size:
            return f"{count / size:.{0 if count >= 100 * size else 1}f}{unit}"
    return f"{count:,}"


def _join(*parts: str) -> str:
    return ", ".join(filter(None, parts))
