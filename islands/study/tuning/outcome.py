"""What a tuning found."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...results.plain import plain
from .ranking import Performance


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`. Print it for a summary."""

    path: Path | None
    """The topology file of the winner; None if the tuning was interrupted before there was one."""
    configuration: str | None
    """The winner in a line."""
    winner: Performance | None
    """On fresh seeds; None if the tuning was interrupted."""
    start: Performance | None
    """The file as it was given, on the same fresh seeds."""
    better: bool
    """Whether the winner beat the start there, by more than chance explains."""
    candidates: int
    dropped: int
    """The candidates that were given up after a few runs."""
    nfev: int
    """All evaluations; after an interruption, those of the runs that had come back."""
    max_evals: int
    """The most that was announced."""
    seed: int
    estimated_seconds: float | None

    @property
    def interrupted(self) -> bool:
        return self.winner is None

    @property
    def message(self) -> str:
        if self.path is None:
            return "Interrupted before any candidate had finished; no file was written."
        if self.interrupted:
            return "Interrupted: this is the best so far, not confirmed on fresh seeds."
        if self.better:
            return "The winner is better than the starting configuration."
        return "The winner is not clearly better than the starting configuration; keep the file that you have."

    def findings(self) -> list[str]:
        lines = [self.message]
        if self.winner is not None:
            lines += [f"On {self.winner.runs} fresh seeds:", f"  winner  {self.winner}", f"  start   {self.start}"]
        return lines

    def to_dict(self) -> dict[str, Any]:
        """As plain data for JSON, which has no infinity."""
        data: dict[str, Any] = plain(asdict(self) | {"interrupted": self.interrupted, "message": self.message})
        return data | {"path": None if self.path is None else str(self.path)}

    def __str__(self) -> str:
        lines = self.findings()
        if self.path is not None:
            lines += [f"Winner: {self.configuration}", f"Written to {self.path}"]
        spent = f"{'at least ' if self.interrupted else ''}{self.nfev:,} of {self.max_evals:,} evaluations"
        lines.append(f"{self.candidates} candidates, {self.dropped} dropped early; {spent}; seed {self.seed}")
        return "\n".join(lines)
