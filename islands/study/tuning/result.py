"""What a tuning found."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...results.plain import plain
from .ranking import Performance


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`. Print it for a summary.

    Attributes:
        path: The topology file of the winner, or None if the tuning was interrupted before there was one.
        configuration: The winner, described in one line. It is None when `path` is.
        winner: How the winner did on fresh seeds, or None if the tuning was interrupted.
        start: How the file as it was given did on the same seeds, or None if the tuning was interrupted.
        better: Whether the winner beat the given file there, by more than chance explains.
        candidates: The number of configurations that were judged.
        dropped: How many of them were given up after a few runs.
        nfev: All evaluations, with those for the estimate. After an interruption it lacks the unfinished runs.
        max_evals: The limit on `nfev` that was announced.
        seed: The seed that was used.
        estimated_seconds: The time that was announced, or None if the tuning was interrupted before that.
        interrupted: Whether Ctrl-C or SIGTERM ended the tuning.
        message: The verdict as a sentence.
    """

    path: Path | None
    configuration: str | None
    winner: Performance | None
    start: Performance | None
    better: bool
    candidates: int
    dropped: int
    nfev: int
    max_evals: int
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
        """Give the verdict and the figures behind it, as lines of text."""
        lines = [self.message]
        if self.winner is not None:
            lines += [f"On {self.winner.runs} fresh seeds:", f"  winner  {self.winner}", f"  start   {self.start}"]
        return lines

    def to_dict(self) -> dict[str, Any]:
        """Give every field as plain data for JSON, which has no infinity."""
        data: dict[str, Any] = plain(asdict(self) | {"interrupted": self.interrupted, "message": self.message})
        return data | {"path": None if self.path is None else str(self.path)}

    def __str__(self) -> str:
        lines = self.findings()
        if self.path is not None:
            lines += [f"Winner: {self.configuration}", f"Written to {self.path}"]
        spent = f"{'at least ' if self.interrupted else ''}{self.nfev:,} of {self.max_evals:,} evaluations"
        lines.append(f"{self.candidates} candidates, {self.dropped} dropped early; {spent}; seed {self.seed}")
        return "\n".join(lines)
