"""A problem: an objective, how to call it, and its space."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..serialization import Floats
from .checksums import checksum
from .constraints import DEFAULT_TOLERANCE, Constraint, split_preconditions
from .fit import Fit
from .known import KnownPoints, KnownSource
from .objective import Given, Objective
from .objectives import Objectives
from .space import Space

PRECONDITIONS = "the list of constraints that are preconditions"


@dataclass(frozen=True)
class Keeping:
    """Which of the calls' folders are kept, and where."""

    which: Literal["best", "all", "none"] = "best"
    place: Path | None = None
    """None until the run has a place for them."""
    islands: int = 1
    """Their number, by which a call's id tells its island."""


@dataclass(frozen=True)
class Problem:
    """What is optimised: the objective, its variables and constraints, and how to call it."""

    objective: Objective
    space: Space
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    starts: Floats | None = None
    """Points of the box, one per row, to evaluate before any other."""
    known_source: KnownSource | None = None
    known: KnownPoints | None = None
    """Takes the place of `known_source` once that has been read."""
    timeout: float | None = None
    retries: int = 0
    constraints: tuple[Constraint, ...] = ()
    equality_tolerance: float = DEFAULT_TOLERANCE
    maximize: bool = False
    objectives: Objectives | None = None
    """If there are several. They then say themselves which are maximised."""
    noisy: bool = False
    fit: Fit | None = None
    """If there is one, the objective returns residuals, which are divided by `sigma`."""
    sigma: Floats | None = None
    folders: Path | None = None
    """If set, each call runs in a fresh folder below this one."""
    keeping: Keeping = field(default_factory=Keeping)
    external: bool = False
    """The objective starts a program, so it runs in a process whose whole tree can be ended."""
    origin: str = ""
    """The section in which the user described the problem, as the start of a message."""
    key: str = "objective"
    """The key under which the user gave the objective."""

    def keeping_folders(self, place: Path, working: Path, islands: int) -> "Problem":
        """With its calls made below `working` and kept in `place`, which must be on one file system."""
        keeping = replace(self.keeping, place=None if self.keeping.which == "none" else place, islands=islands)
        return self if self.folders is None else replace(self, folders=working, keeping=keeping)

    def without_code(self, keeps_preconditions: bool = False) -> "Problem":
        """For a process that hands out points but never evaluates one."""
        kept = self.preconditions if keeps_preconditions else ()
        args = self.args if any(own.args is None for own in kept) else ()
        return replace(self, objective=Given(_elsewhere), args=args, constraints=kept)

    @property
    def preconditions(self) -> tuple[Constraint, ...]:
        return tuple(split_preconditions(self.constraints)[0])

    def identity(self) -> dict[str, str]:
        """What two hosts, or a run and its continuation, must agree on besides the space."""
        identity = self.objective.identity() | {
            "args": ", ".join(map(_fingerprint, self.args)) or "none",
            "the number of constraints": str(len(self.constraints)),
            "equality_tolerance": repr(self.equality_tolerance),
        }
        for number, constraint in enumerate(self.constraints, start=1):
            facts = {"output": constraint.name} if constraint.function is None else constraint.function.identity()
            identity |= {f"constraint {number}'s {key}": fact for key, fact in facts.items()}
            identity[f"constraint {number}'s range"] = (
                f"{_fingerprint(constraint.lower)} to {_fingerprint(constraint.upper)}"
            )
        if self.fit is not None:
            identity["sigma"] = _fingerprint(self.sigma)
        if self.constraints:
            marks = [number for number, own in enumerate(self.constraints, start=1) if np.any(own.required)]
            identity[PRECONDITIONS] = ", ".join(map(str, marks)) or "none"
        return identity


def _fingerprint(value: Any) -> str:
    """Short, and the same in every process. Of an arbitrary object, only its type is known."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        # A memory map may be larger than the memory, so it is not copied.
        is_mapped = isinstance(value, np.memmap) and value.flags.c_contiguous
        content = value.reshape(-1).view(np.uint8).data if is_mapped else value.tobytes()
    elif isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        content = ",".join(map(_fingerprint, items)).encode()
    elif value is None or isinstance(value, str | int | float | np.generic | Path):
        content = str(value).encode(errors="replace")
        if len(content) <= 40:
            return content.decode()
    else:
        return type(value).__name__
    return f"{type(value).__name__} with checksum {checksum(content)}"


def _elsewhere(x: Any) -> float:
    raise RuntimeError("this process does not hold the objective")
