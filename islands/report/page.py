"""Putting the page together, and writing it."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from ..archipelago.history import OPTIMA_APART
from ..archipelago.topology import BROKER
from ..errors import IslandsError
from ..results import words
from ..results.analysis.gains import REAL_GAIN, REAL_GROWTH
from ..results.charts.kinds import chart_of
from ..results.charts.machine import has_bars
from ..results.charts.style import colours
from ..results.printout import constraint_rows, output_rows
from ..storage.files import write_atomically
from . import advice, panels, points, ranking, recipe
from .figures import SQUARE, WHOLE, draw_islands, shown_islands, svg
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
    script = resources.files(__package__).joinpath("sort.js").read_text(encoding="utf-8")
    return _template().render(
        run=run,
        result=run.result,
        description=run.description,
        analysis=run.analysis,
        state=_state(run),
        script=Markup(script),
        # The page's policy lets this script run, and no other.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        command=recipe.command(run),
        facts=recipe.facts(run),
        **_problem(run),
        **_effort(run),
        **_search(run),
    )


def _problem(run: StoredRun) -> dict[str, Any]:
    result, analysis = run.result, run.analysis
    has_worst = len(analysis.good) and result.feasible and result.front is None
    return {
        "front": svg("Front", result.front.plot, (WHOLE[0], SQUARE[1])) if result.front else None,
        "variables": points.variable_rows(run),
        "most_rows": points.MOST_VARIABLES,
        "strip_width": points.STRIP_WIDTH,
        "on_bounds": len(points.bounds_touched(run)),
        "worst_good": run.description.sign * analysis.good.values[-1] if has_worst else None,
        "constraints": constraint_rows(result.constraints),
        "binding": _binding_on_the_front(run),
        "constraint_charts": panels.constraints(analysis),
        "outputs": [row for row in output_rows(result.outputs, result.constraints) if row[0] != analysis.goal],
        "fit": panels.fit(analysis),
        "importances": panels.importances(analysis),
        "pair": panels.pair(analysis),
        "slices": panels.slices(analysis),
        "parallel": panels.parallel(analysis),
        "failure_chart": panels.failures(analysis),
        "on_failures": list(advice.on_failures(run)),
        "ranking": ranking.ranking(run),
        "ranking_apart": f"{ranking.APART:.1%}",
        "optima": points.other_optima(run),
        "optima_apart": f"{OPTIMA_APART:.0%}",
    }


def _binding_on_the_front(run: StoredRun) -> dict[str, int]:
    column = "binding" + "_" * ("binding" in (run.description.space.names or ()))
    lists = [f", {row.get(column)}, " for row in run.result.front or ()]
    return {name: sum(f", {name}, " in own for own in lists) for name in run.result.constraints}


def _effort(run: StoredRun) -> dict[str, Any]:
    use, on_durations = run.analysis.machine, advice.on_durations(run)
    return {
        "on_budget": advice.on_budget(run),
        "convergence": svg("Convergence", run.result.plot) if run.result.history else None,
        "real_gain": f"{REAL_GAIN:.1%}" if run.result.front is None else f"{REAL_GROWTH:.0%}",
        "on_workers": advice.on_workers(run),
        "timeline": use and svg("Timeline of the workers", chart_of(run.analysis, "timeline"), WHOLE),
        "has_bars": use and has_bars(use),
        "on_durations": on_durations,
        "durations": on_durations and svg("Times of the calls", chart_of(run.analysis, "durations")),
    }


def _search(run: StoredRun) -> dict[str, Any]:
    result, graph, traffic = run.result, run.description.graph, traffic_of(run)
    colour = colours([row.name for row in result.algorithms] + [island.algorithm for island in run.description.islands])
    has_curves = graph.islands > 1 and result.front is None and result.x is not None
    return {
        "colour": colour,
        "islands": [result.islands[island] for island in shown_islands(run)],
        "sources": _sources(traffic),
        "busiest": max(traffic.values(), default=0),
        "dense": is_dense(graph, traffic),
        "by_island": has_curves and svg("Convergence of each island", lambda axes: draw_islands(axes, run, colour)),
        "topology": graph.islands > 1
        and svg("Topology and migrants", lambda axes: draw_traffic(axes, run, traffic, colour), SQUARE),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("islands.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for word in (words.number, words.count, words.percent, words.duration, words.shortened, words.passage):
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
