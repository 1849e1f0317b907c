"""The version of the stored format, and the chain of steps that brings older data up to it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..archipelago.plan import Description
from ..errors import InputError
from . import format_1

FORMAT = 3
"""The version of everything that a run stores. docs/stored-formats.md describes it."""

_STEPS: dict[int, dict[str, Callable[[Any, Any], Any]]] = {1: format_1.STEPS, 2: {}}
"""For each older format, the functions that turn its plain data into that of the next format.

A file or record that is not listed has not changed, or has only gained fields with defaults.
"""


def upgrade(kind: str, data: Any, version: Any, path: Path, description: Description | None = None) -> Any:
    """Brings plain data of this version up to the current format.

    `kind` is the name of a JSON file, or of the record in a msgpack file. Records need the run's `description`.
    """
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path} has format {version}, from a newer Islands; this one reads up to {FORMAT}. Upgrade it"
        )
    if version not in range(1, FORMAT + 1):
        raise ValueError("it has no format version")
    for older in range(int(version), FORMAT):
        if step := _STEPS[older].get(kind):
            data = step(data, description)
    return data
