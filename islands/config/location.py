"""Where the user gave a value, and the error messages that point there."""

import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..reading.text import SHOWN_CHARACTERS, quoted
from .text import DottedThousands

INTEGER_END = 2**63
"""Integers are sent and stored in 64 bits."""


@dataclass(frozen=True)
class Location:
    """Names where the user gave a value, for error messages: a key in a section of a file, or an argument."""

    section: str = ""
    """The file and its section, as in "ladder8.toml: [stop]". It is empty for an argument."""
    path: str = ""
    """The key or the argument, as in "algorithm.population" or "edges[2]"."""
    sections_of_keys: Mapping[str, str] = field(default_factory=dict)
    """The section in which each key belongs, for the message about a key in the wrong section."""

    def __str__(self) -> str:
        return f"{self.section} {self.path}".strip()

    def key(self, name: str) -> "Location":
        return Location(self.section, f"{self.path}.{name}" if self.path else name)

    def item(self, index: int) -> "Location":
        return Location(self.section, f"{self.path}[{index}]")

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self} {complaint}".strip())

    def refuse(self, value: Any, complaint: str) -> InputError:
        """An error that shows the value as well."""
        shown = str(value).lower() if self.section and isinstance(value, bool) else _shown(value)
        return self.error(f"= {shown} {complaint}")

    def both(self, one: str, other: str) -> InputError:
        return self.error(f"has both {one} and {other}; keep one of them")

    def only_for(self, key: str, subject: str) -> InputError:
        return self.key(key).error(f"applies to {subject} only; remove it")

    @contextmanager
    def blamed(self, joint: str = " ") -> Iterator[None]:
        """Put this location in front of the message of any `InputError` that is raised inside."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self}{joint}{error}") from error.__cause__


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, DottedThousands):
        return f"{value:.3f}"
    shortener = reprlib.Repr()
    shortener.maxlevel, shortener.maxother = 2, SHOWN_CHARACTERS
    try:
        return shortener.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "..."
