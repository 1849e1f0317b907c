"""What a driver asks of its workers, wherever they run."""

from typing import Any, Protocol

from .chunks import ChunkSizer
from .record import Evaluations, Trials


class Workers(Protocol):
    """One or more workers, which take chunks of trials and give their evaluations back."""

    size: int
    sizer: ChunkSizer

    @property
    def idle(self) -> int:
        """How many could begin a chunk now."""

    @property
    def room(self) -> int:
        """How many chunks `submit` would take now: those for the idle workers, and some that wait."""

    @property
    def has_results(self) -> bool:
        """Whether `collect` has something of which `fileno` will not tell."""

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        """See `Caller.configure`."""

    def submit(self, ticket: Any, trials: Trials) -> None:
        """Hand a chunk to the next worker that is idle."""

    def collect(self, timeout: float = 0) -> list[tuple[Any, Evaluations]]:
        """The chunks that have ended within `timeout` seconds, each with its ticket."""

    def fileno(self) -> int | None:
        """A descriptor that is readable when `collect` has work; None if `submit` does it all."""

    def hand_out_waiting(self) -> bool:
        """Give idle workers the chunks that wait. Call it when `fileno` is readable. False if `collect` can wait."""

    def cancel_waiting(self) -> None:
        """Start no more chunks. `collect` gives those that wait, as not begun."""

    def replace_idle(self) -> None:
        """Start new workers in place of the idle ones, in case these are broken."""

    def abandon(self) -> list[tuple[Any, Evaluations]]:
        """End the calls under way, and give what their chunks had finished."""

    def close(self) -> None: ...
