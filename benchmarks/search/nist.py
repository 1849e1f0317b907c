"""NIST's certified regressions, with the residual sum of squares as a black box."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from .case import Case, Objective

EVALUATIONS_PER_VARIABLE = 2_000
FIRST_DATA_LINE = 60
WORST = 1e100  # stands for overflow and NaN, which some peers cannot rank


def wave(x: np.ndarray, period: float, even: float, odd: float) -> np.ndarray:
    return even * cos(2 * pi * x / period) + odd * sin(2 * pi * x / period)


def bell(x: np.ndarray, height: float, centre: float, width: float) -> np.ndarray:
    return height * exp(-((x - centre) ** 2) / width**2)


def saturation(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return b[0] * (1 - exp(-b[1] * x))


def chwirut(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def gauss(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return b[0] * exp(-b[1] * x) + bell(x, *b[2:5]) + bell(x, *b[5:8])


def lanczos(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def cubic_ratio(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


MODELS: dict[str, Callable[..., np.ndarray]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: b[0] + wave(x, 12, b[1], b[2]) + wave(x, *b[3:6]) + wave(x, *b[6:9]),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": cubic_ratio,
    "Kirby2": lambda b, x: (b[0] + x * (b[1] + x * b[2])) / (1 + x * (b[3] + x * b[4])),
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda b, x: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, weeks, heat: b[0] - b[1] * weeks * exp(-b[2] * heat),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": cubic_ratio,
}


class Regression(NamedTuple):
    """One of NIST's files. A sum of squares at or below `target` counts as solved."""

    name: str
    response: np.ndarray
    predictors: list[np.ndarray]
    bounds: list[tuple[float, float]]
    parameters: np.ndarray
    deviations: np.ndarray
    target: float

    def model(self, parameters: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return MODELS[self.name](parameters, *self.predictors)

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        return self.response - self.model(parameters)

    def squares(self, parameters: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            residuals = self.residuals(parameters)
            total = float(residuals @ residuals)
        return total if total < WORST else WORST


def residual_squares(regression: Regression) -> Objective:
    return regression.squares


def interval(values: np.ndarray) -> tuple[float, float]:
    reach = 3 * float(np.abs(values).max())
    return 0.0 if (values > 0).all() else -reach, 0.0 if (values < 0).all() else reach


def read_regression(path: Path) -> Regression:
    name, text = path.stem, path.read_text()
    table = np.array(re.findall(r"^ *b\d+ *= +(\S+) +(\S+) +(\S+) +(\S+)", text, re.MULTILINE), dtype=float)
    certified = float(text.split("Residual Sum of Squares:")[1].split()[0])
    response, *predictors = np.loadtxt(text.splitlines()[FIRST_DATA_LINE:]).T.copy()
    if name == "Nelson":
        response = np.log(response)
    target = certified * (1 + 1e-6) + 1e-12 * float(((response - response.mean()) ** 2).sum())
    bounds = [interval(starts_and_certified) for starts_and_certified in table[:, :3]]
    regression = Regression(name, response, predictors, bounds, table[:, 2], table[:, 3], target)
    if not certified * (1 - 1e-6) <= regression.squares(regression.parameters) <= target:
        raise ValueError(f"{path}: the certified parameters do not give the certified sum of squares")
    return regression


def read_case(path: Path, seed: int) -> Case:
    own = read_regression(path)
    budget = EVALUATIONS_PER_VARIABLE * len(own.bounds)
    return Case("nist", own.name, seed, own.bounds, budget, partial(residual_squares, own), (own.target,))


def cases(folder: Path, seeds: Sequence[int]) -> Iterator[Case]:
    return (read_case(folder / f"{name}.dat", seed) for seed in seeds for name in MODELS)
