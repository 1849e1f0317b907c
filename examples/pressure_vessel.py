"""The cheapest cylindrical pressure vessel with round heads: a constrained mixed-integer design.

Plate comes in sixteenths of an inch, so the two thicknesses are whole numbers. The least cost is about 6059.71.
"""

import math

import islands

GAUGE = 1 / 16  # inches
VOLUME = 1_296_000  # cubic inches


def cost(design: dict[str, float]) -> float:
    """Of material, forming and welding."""
    shell, head = GAUGE * design["shell"], GAUGE * design["head"]
    radius, length = design["radius"], design["length"]
    return 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + (3.1661 * length + 19.84 * radius) * shell**2


def shortfalls(design: dict[str, float]) -> list[float]:
    """Each is at most 0 if the design is sound."""
    radius, length = design["radius"], design["length"]
    return [
        0.0193 * radius - GAUGE * design["shell"],
        0.00954 * radius - GAUGE * design["head"],
        1 - math.pi * radius**2 * (length + 4 / 3 * radius) / VOLUME,
    ]


result = islands.minimize(
    cost,
    {"shell": islands.Integer(1, 32), "head": islands.Integer(1, 32), "radius": (10, 200), "length": (10, 200)},
    constraints=shortfalls,
    max_evals=2000,
    seed=1,
)
print(result)
