"""The small problem with two objectives that these tests share."""

import moocore
import numpy as np

import islands

BOX = [(-2, 2)] * 2
NAMES = ["near", "far"]
QUICK = {"algorithm": islands.NSGA2(population=10), "n_islands": 1, "seed": 1}


def wells(x):
    return float(x @ x), float((x - 1) @ (x - 1))


def front_of(table, names):
    """By the definition, from the table of evaluations."""
    table = table[table["violation"] == 0]
    values = np.column_stack([table[name] for name in names])
    return sorted(set(map(tuple, moocore.filter_dominated(values).tolist())))
