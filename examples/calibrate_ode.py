"""Calibrate a model of a drug's absorption and elimination, and give each parameter an error bar.

The data are synthetic: the model's own curve at absorption 1.2, elimination 0.15 and volume 30, with 1% noise.
"""

import numpy as np
from numpy.typing import NDArray

import islands

DOSE = 500.0  # mg
HOURS = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])
MEASURED = np.array([7.25, 10.58, 12.12, 12.45, 11.52, 10.34, 7.70, 5.78, 3.13, 1.73])  # mg/l
STEP = 0.125  # hours


def concentrations(absorption: float, elimination: float, volume: float) -> NDArray[np.float64]:
    """Integrate the amounts in the gut and in the blood by the midpoint rule."""
    gut, blood, curve = DOSE, 0.0, [0.0]
    for _ in range(round(HOURS[-1] / STEP)):
        half_gut = gut - STEP / 2 * absorption * gut
        half_blood = blood + STEP / 2 * (absorption * gut - elimination * blood)
        gut -= STEP * absorption * half_gut
        blood += STEP * (absorption * half_gut - elimination * half_blood)
        curve.append(blood / volume)
    return np.asarray(np.interp(HOURS, STEP * np.arange(len(curve)), curve))


def residuals(parameters: dict[str, float]) -> NDArray[np.float64]:
    return concentrations(**parameters) - MEASURED


result = islands.least_squares(
    residuals,
    {
        # The ranges of the two rates do not overlap, because swapping them can give the same curve.
        "absorption": islands.Real(0.5, 10, log=True),  # per hour
        "elimination": islands.Real(0.005, 0.5, log=True),  # per hour
        "volume": (5, 100),  # litres
    },
    sigma=0.01 * MEASURED,
    data=(HOURS, MEASURED),  # only for the charts
    max_evals=100,
    seed=1,
)
print(result)
