"""The share of BBOB's targets against evaluations per variable, with a panel per dimension."""

import math
from pathlib import Path

import numpy as np

from .compare import BySolver, any_solvers_runs, share_of_targets, shared_budget_per_variable

PANELS_PER_ROW = 3
PEER_COLOURS = {
    "pygmo": "#e69f00",
    "scipy-de": "#56b4e9",
    "scipy-annealing": "#0072b2",
    "fcmaes-biteopt": "#cc79a7",
    "fcmaes-de-cma": "#d55e00",
    "cma": "#009e73",
}
OUR_LINES = ("-", "--", ":", "-.")


def plot(by_dimension: dict[int, BySolver], output: Path) -> None:
    from matplotlib.figure import Figure

    places = len(by_dimension) + 1  # the last holds the legend
    columns, rows = min(places, PANELS_PER_ROW), math.ceil(places / PANELS_PER_ROW)
    figure = Figure(figsize=(3.6 * columns, 3 * rows + 0.3), layout="constrained")
    ours = sorted({solver for common in by_dimension.values() for solver in common} - set(PEER_COLOURS))
    lines = {}
    for place, (dimension, common) in enumerate(by_dimension.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        budgets = np.geomspace(1, shared_budget_per_variable(common), 120).tolist()
        for solver, runs in common.items():
            if solver in PEER_COLOURS:
                style = {"color": PEER_COLOURS[solver], "linewidth": 1.3}
            else:
                style = {
                    "color": "black",
                    "linewidth": 2.2,
                    "linestyle": OUR_LINES[ours.index(solver) % len(OUR_LINES)],
                }
            (lines[solver],) = panel.plot(budgets, [share_of_targets(runs, budget) for budget in budgets], **style)
        title = f"{dimension}-D, {len(any_solvers_runs(common))} runs each"
        panel.set(title=title, xscale="log", xlim=(1, budgets[-1]), ylim=(0, 1), xlabel="evaluations per variable")
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    key = figure.add_subplot(rows, columns, places)
    key.axis("off")
    key.legend(lines.values(), lines.keys(), loc="center", frameon=False)
    figure.supylabel("share of BBOB targets reached", fontsize="medium")
    figure.savefig(output, dpi=150)
