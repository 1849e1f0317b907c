"""The description of a program's named outputs: where each is found, and what it is for."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .measurements import Measurements

STDOUT = "islands.stdout"
"""The file in a call's folder that takes the program's standard output."""


@dataclass(frozen=True)
class Locator:
    """Says where in a file a number is: at a pattern's last match, under a JSON key, in a cell, or on the last line."""

    file: str = STDOUT
    pattern: re.Pattern[str] | None = None
    key: str | None = None
    column: int | str | None = None
    row: int | str = -1
    may_stand_alone: bool = False
    """Whether the last line is read instead of the key if the file has no JSON."""
    is_curve: bool = False
    """Whether the whole column is meant, or the whole list under the key."""
    along: int | str | None = None
    """The column or the key that has a curve's abscissae."""
    has_several: bool = False
    """Whether the last line has a number for each of several objectives."""

    def __str__(self) -> str:
        cell = self.column and f"column {self.column}" + f", row {self.row}" * (not self.is_curve)
        along = "" if self.along is None else f" along {self.along}"
        return f"{self.pattern.pattern if self.pattern else self.key or cell or 'the last line'}{along} in {self.file}"


@dataclass(frozen=True)
class Output:
    """A named number or curve that is read after each call. Without a goal, limits and data, it is only recorded."""

    name: str
    locator: Locator
    goal: Literal["min", "max"] | None = None
    lower: float = -math.inf
    upper: float = math.inf
    data: Measurements | None = None
    """The measurements that it is fitted to."""

    @property
    def is_limited(self) -> bool:
        return self.lower > -math.inf or self.upper < math.inf

    @property
    def is_needed(self) -> bool:
        """Whether a call fails if this output cannot be read."""
        return self.goal is not None or self.is_limited or self.data is not None


class Fitted(NamedTuple):
    """A fitted output, and which of a call's residuals are its own."""

    name: str
    data: Measurements
    residuals: slice
    along: str
    """The name of the column that has its abscissae."""


def fitted_outputs(outputs: Sequence[Output]) -> list[Fitted]:
    fitted, start = [], 0
    for output in outputs:
        if output.data is not None:
            rows, along = slice(start, start + len(output.data.values)), output.locator.along
            start = rows.stop
            fitted.append(
                Fitted(output.name, output.data, rows, along if isinstance(along, str) else f"column {along}")
            )
    return fitted
