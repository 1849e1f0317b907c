"""Putting the page together, and writing it."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..archipelago.history import OPTIMA_APART
from ..archipelago.topology import BROKER
from ..errors import IslandsError
from ..evaluation.pareto import balanced_row
from ..results.front_plots import draw_front, draw_growth
from ..results.plots import colours, draw_convergence
from ..results.printout import constraint_rows, output_rows
from ..storage.files import write_atomically
from . import points, recipe, words
from .figures import draw_islands, shown_islands, svg
from .stored import StoredRun, read_run
from .traffic import Traffic, draw_traffic, is_dense, traffic_of

REPORT = "report.html"


def write_report(folder: Path, path: Path | None = None) -> Path:
    """Takes no lock, so the run may still be going on."""
    page, path = _render(read_run(folder)), path or folder / REPORT
    try:
        write_atomically(path, page.encode(errors="replace"), durable=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it names no file")
        raise IslandsError(f"cannot write {path}: {cause}; choose another place with --output") from None
    return path


def _render(run: StoredRun) -> str:
    result, description = run.result, run.description
    names = [row.name for row in result.algorithms] + [island.algorithm for island in description.islands]
    colour, good, traffic = colours(names), points.good_points(run), traffic_of(run)
    return _template().render(
        run=run,
        result=result,
        description=description,
        state=_state(run),
        colour=colour,
        variables=points.variable_rows(run, good),
        constraints=constraint_rows(result.constraints),
        outputs=output_rows(result.outputs, result.constraints),
        most_rows=points.MOST_VARIABLES,
        on_bounds=len(points.bounds_touched(run)),
        good=len(good),
        front=_front(run),
        worst_good=description.sign * good.values[-1]
        if len(good) and result.feasible and result.front is None
        else None,
        strip_width=points.STRIP_WIDTH,
        optima=points.other_optima(run),
        optima_apart=f"{OPTIMA_APART:.0%}",
        islands=[result.islands[island] for island in shown_islands(run)],
        sources=_sources(traffic),
        busiest=max(traffic.values(), default=0),
        dense=is_dense(description.graph, traffic),
        convergence=svg("Convergence", lambda axes: draw_convergence(axes, result.history, result.nfev, colour)),
        by_island=svg("Convergence of each island", lambda axes: draw_islands(axes, run, colour)),
        topology=svg("Topology and migrants", lambda axes: draw_traffic(axes, run, traffic, colour), 4.2),
        command=recipe.command(run),
        facts=recipe.facts(run),
    )


def _front(run: StoredRun) -> dict[str, Any] | None:
    if (objectives := run.description.objectives) is None:
        return None
    names, result = objectives.names, run.result
    values = np.array([[row[name] for name in names] for row in result.front or ()], float).reshape(-1, len(names))
    balanced = balanced_row(values * objectives.signs) if len(values) else None
    return {
        "size": len(values),
        "balanced": list(zip(names, result.fun, strict=True)),
        "chart": svg("Front", lambda axes: draw_front(axes, names, values, balanced)),
        "growth": svg("Hypervolume", lambda axes: draw_growth(axes, result.growth, result.nfev)),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("islands.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for word in (words.number, words.count, words.duration, words.shortened, words.passage):
        environment.filters[word.__name__] = word
    return environment.get_template("page.html")


def _state(run: StoredRun) -> str:
    if run.progress.state != "ended":
        return "running" if run.progress.state == "running" else "unfinished"
    if run.result.reason in ("stopped", "interrupted", "failed"):
        return run.result.reason
    return "success" if run.result.success else "no success"


def _sources(traffic: Traffic) -> dict[int, list[tuple[str, int]]]:
    """For each island, from where how many migrants came, the most first."""
    sources: dict[int, list[tuple[str, int]]] = {}
    for (origin, to), migrants in sorted(traffic.items(), key=lambda edge: -edge[1]):
        if migrants:
            sources.setdefault(to, []).append(("memespace" if origin == BROKER else str(origin), migrants))
    return sources
