"""Checking the path of a file that the user gives."""

from pathlib import Path
from typing import Any

from .location import Location


def read_path(given: Any, where: Location) -> str:
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise where.refuse(given, "must be the path of a file")
    return str(given).strip().replace("\\", "/")
