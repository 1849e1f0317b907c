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
"""The label under which `Problem.identity` lists the preconditions."""
_LONGEST_FINGERPRINT = 40
"""In bytes. A value whose text is longer is compared by a checksum."""


@dataclass(frozen=True)
class FolderPolicy:
    """Which of the calls' folders are kept, and where."""

    which: Literal["best", "all", "none"] = "best"
    place: Path | None = None
    """The folder in which they are kept. It is None if there is none, or none yet."""
    islands: int = 1
    """The number of islands, which is needed to tell a call's island from its id."""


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
    """The known results, once `known_source` has been read."""
    timeout: float | None = None
    retries: int = 0
    constraints: tuple[Constraint, ...] = ()
    equality_tolerance: float = DEFAULT_TOLERANCE
    maximize: bool = False
    objectives: Objectives | None = None
    """It is set only if there are several. It then says which are maximised, and `maximize` is false."""
    noisy: bool = False
    fit: Fit | None = None
    """It is set for a fit. The objective then returns residuals, which are divided by `sigma`."""
    sigma: Floats | None = None
    folders: Path | None = None
    """If set, each call runs in a fresh folder below this one."""
    folder_policy: FolderPolicy = field(default_factory=FolderPolicy)
    external: bool = False
    """Whether the objective starts a program. It then runs in a process that can be killed with all its children."""
    origin: str = ""
    """The file and section in which the user described the problem. Messages start with it."""
    key: str = "objective"
    """The key under which the user gave the objective."""

    def with_kept_folders(self, place: Path, working: Path, islands: int) -> "Problem":
        """A copy whose calls are made below `working` and kept in `place`. Both must be on one file system."""
        folder_policy = replace(
            self.folder_policy, place=None if self.folder_policy.which == "none" else place, islands=islands
        )
        return self if self.folders is None else replace(self, folders=working, folder_policy=folder_policy)

    def without_code(self, keeps_preconditions: bool = False) -> "Problem":
        """A copy without the user's functions, for a process that hands out points but never evaluates one."""
        kept = self.preconditions if keeps_preconditions else ()
        args = self.args if any(own.args is None for own in kept) else ()
        return replace(self, objective=Given(_absent_objective), args=args, constraints=kept)

    @property
    def preconditions(self) -> tuple[Constraint, ...]:
        return tuple(split_preconditions(self.constraints)[0])

    def identity(self) -> dict[str, str]:
        """The facts besides the space that two hosts, or a run and its resumption, must agree on."""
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
    """A short text for a value that is the same in every process.

    For an arbitrary object, it is only the type's name.
    """
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        # A memory map may be larger than the memory, so it is not copied.
        is_mapped = isinstance(value, np.memmap) and value.flags.c_contiguous
        content = value.reshape(-1).view(np.uint8).data if is_mapped else value.tobytes()
    elif isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        content = ",".join(map(_fingerprint, items)).encode()
    elif value is None or isinstance(value, str | int | float | np.generic | Path):
        content = str(value).encode(errors="replace")
        if len(content) <= _LONGEST_FINGERPRINT:
            return content.decode()
    else:
        return type(value).__name__
    return f"{type(value).__name__} with checksum {checksum(content)}"


def _absent_objective(x: Any) -> float:
    raise RuntimeError("this process does not hold the objective")
