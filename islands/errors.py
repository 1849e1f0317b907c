"""The errors that Islands raises."""

import difflib
import signal
from collections.abc import Iterable
from typing import Any


class IslandsError(Exception):
    """The base of every error that Islands raises."""

    result: Any = None
    """If the error ended a run that had found a valid point: the `Result` up to then."""


class InputError(IslandsError, ValueError):
    """An argument, a file or an address cannot be used. No work has started."""


class ObjectiveError(IslandsError):
    """The objective never gave a value, or gave something that is not a number."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def describe_ending(status: int) -> str:
    """`status` is a return code of `subprocess`."""
    return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
