"""The formulas of the papers' test functions. Each maps points (m, n) to values (m,).

None uses a matrix product: its rounding depends on the size of the batch, and a point's value must not.
"""

import numpy as np

from ..plain import Floats

_FOXHOLES = np.array([(x, y) for y in range(-32, 33, 16) for x in range(-32, 33, 16)], float)

# Rudolph (1993), section 5.1
_SHEKEL_CENTRES = np.array(
    [
        (4, 4, 4, 4),
        (1, 1, 1, 1),
        (8, 8, 8, 8),
        (6, 6, 6, 6),
        (3, 7, 3, 7),
        (2, 9, 2, 9),
        (5, 5, 3, 3),
        (8, 1, 8, 1),
        (6, 2, 6, 2),
        (7, 3.6, 7, 3.6),
    ]
)
_SHEKEL_OFFSETS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def sphere(x: Floats) -> Floats:
    return _total(x * x)


def rosenbrock(x: Floats) -> Floats:
    head, tail = x[:, :-1], x[:, 1:]
    return _total(100 * (tail - head**2) ** 2 + (1 - head) ** 2)


def step(x: Floats) -> Floats:
    return _total(np.floor(x))


def quartic(x: Floats) -> Floats:
    """De Jong's F4 without its noise."""
    return _total(_ordinals(x) * (x * x) ** 2)


def foxholes(x: Floats) -> Floats:
    squares = (x[:, None] - _FOXHOLES) ** 2
    holes = np.arange(1, len(_FOXHOLES) + 1) + _total(squares * squares * squares)
    return 1 / (0.002 + _total(1 / holes))


def rastrigin(x: Floats) -> Floats:
    return _total(x * x + 10 * (1 - np.cos(2 * np.pi * x)))


def schwefel(x: Floats) -> Floats:
    return -_total(x * np.sin(np.sqrt(np.abs(x))))


def griewank(x: Floats) -> Floats:
    ripples: Floats = np.cos(x / np.sqrt(_ordinals(x))).prod(axis=-1)
    return sphere(x) / 4000 + (1 - ripples)


def plateau(x: Floats) -> Floats:
    return sphere(np.floor(x + 0.5))


def schaffer6(x: Floats) -> Floats:
    squared_norm = sphere(x)
    return np.asarray(0.5 + (np.sin(np.sqrt(squared_norm)) ** 2 - 0.5) / (1 + 0.001 * squared_norm) ** 2)


def schaffer7(x: Floats) -> Floats:
    norm = np.sqrt(sphere(x))
    return np.asarray(np.sqrt(norm) * (np.sin(50 * norm**0.2) ** 2 + 1))


def shekel(x: Floats, minima: int) -> Floats:
    return -_total(1 / (sphere(x[:, None] - _SHEKEL_CENTRES[:minima]) + _SHEKEL_OFFSETS[:minima]))


def bohachevsky(x: Floats) -> Floats:
    first, second = x.T
    ripples = 0.3 * (1 - np.cos(3 * np.pi * first)) + 0.4 * (1 - np.cos(4 * np.pi * second))
    return np.asarray(first**2 + 2 * second**2 + ripples)


def easom(x: Floats) -> Floats:
    return np.asarray(-np.cos(x).prod(axis=-1) * np.exp(-sphere(x - np.pi)))


def _total(terms: Floats) -> Floats:
    return np.asarray(terms.sum(axis=-1))


def _ordinals(x: Floats) -> Floats:
    return np.arange(1.0, x.shape[1] + 1)
