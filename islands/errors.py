"""The errors that Islands raises."""

import difflib
import signal
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .results.result import Result


class IslandsError(Exception):
    """The base class of every error that Islands raises.

    Attributes:
        result: If the error ended a run that had already found a valid point, this is the `Result` up to then.
            Otherwise it is None.
    """

    result: "Result | None" = None


class InputError(IslandsError, ValueError):
    """An argument, a file or an address cannot be used. It is usually raised before any work has started.

    The message names the input, says what is wrong with it, and how to mend it. This error is also a `ValueError`.

    Attributes:
        result: This is None, unless the mistake came to light during a run that had already found a valid point. It is
            then the `Result` up to that moment.
    """


class ObjectiveError(IslandsError):
    """The objective cannot be optimised: it always fails, has stopped working, or returns something unusable.

    A single call that fails does not raise this error. Its point only counts as worse than all others.

    Attributes:
        result: If the run had already found a valid point, this is the `Result` up to the error. Otherwise it is None.
    """


def suggest(word: str, valid: Iterable[str]) -> str:
    """End a message about an unknown name, by suggesting the nearest valid name or else listing them all."""
    names = list(valid)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def describe_ending(status: int) -> str:
    """Say how a process ended. `status` is a return code of `subprocess`."""
    return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
