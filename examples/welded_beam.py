"""A bar that is welded to a wall and carries a load: how much stiffer does each further dollar make it?

This is the welded beam with two objectives and four constraints, as Deb and Sundar (2006) state it. Lengths are in
inches, and forces in pounds. The cheapest sound design costs about 2.38, and the stiffest bends by about 0.00044.
"""

import math

import islands

LOAD, OVERHANG = 6000, 14
MOST_SHEAR, MOST_STRESS = 13_600, 30_000  # psi


def beam(design: dict[str, float]) -> dict:
    weld, seam, height, width = (design[name] for name in ("weld", "seam", "height", "width"))
    radius = math.hypot(seam, weld + height) / 2
    polar_moment = math.sqrt(2) * weld * seam * (seam**2 / 12 + (weld + height) ** 2 / 4)
    direct, twisting = LOAD / (math.sqrt(2) * weld * seam), LOAD * (OVERHANG + seam / 2) * radius / polar_moment
    shear = math.sqrt(direct**2 + twisting**2 + direct * twisting * seam / radius)
    stress = 6 * LOAD * OVERHANG / (width * height**2)
    buckling_load = 64_746.022 * (1 - 0.0282346 * height) * height * width**3
    return {
        "cost": 1.10471 * weld**2 * seam + 0.04811 * height * width * (OVERHANG + seam),
        "deflection": 2.1952 / (width * height**3),
        "constraints": {
            "shear": shear / MOST_SHEAR - 1,
            "stress": stress / MOST_STRESS - 1,
            "buckling": 1 - buckling_load / LOAD,
            "weld fits": weld - width,
        },
    }


result = islands.minimize(
    beam,
    {"weld": (0.125, 5), "seam": (0.1, 10), "height": (0.1, 10), "width": (0.125, 5)},
    objectives=["cost", "deflection"],
    max_evals=600,
    seed=1,
)
print(result)

affordable = [design for design in result.front if design["cost"] <= 10]
print("\nThe stiffest for 10 dollars:", min(affordable, key=lambda design: design["deflection"]))
