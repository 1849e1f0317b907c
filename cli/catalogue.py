"""The output of `islands list`."""

import inspect

from rich.console import Console
from rich.table import Table

from islands.algorithms.registry import ALGORITHMS
from islands.archipelago.topology import SHAPES
from islands.config.file import shipped_files
from islands.problem.test_functions import FUNCTIONS


def show_catalogue() -> None:
    sections = {
        "Algorithms ([algorithm] name)": {
            name: (inspect.getdoc(kind) or "").partition("\n")[0] for name, kind in ALGORITHMS.items()
        },
        "Shapes ([topology] shape)": SHAPES,
        "Test functions ([problem] objective)": {name: function.summary for name, function in FUNCTIONS.items()},
        "Shipped topology files (islands run NAME)": shipped_files(),
    }
    console = Console(markup=False, highlight=False)
    for title, entries in sections.items():
        table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
        table.add_column(style="cyan", no_wrap=True)
        for name, summary in entries.items():
            table.add_row(name, summary)
        console.print(title, style="bold")
        console.print(table, "")
