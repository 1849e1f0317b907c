"""The files that a program finds in the fresh folder of a call."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .placeholders import fill

_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Template:
    """An input file with placeholders. All else in it is written back byte for byte."""

    def __init__(self, name: str, home: Path) -> None:
        self.name = name
        place = place_of(name, home)
        self.target = place.with_suffix("") if place.suffix.lower() in _TEMPLATE_SUFFIXES else place
        try:
            content, self._mode = (home / name).read_bytes(), (home / name).stat().st_mode
            self._encoding = next(
                (wide for wide in _WIDE_ENCODINGS if content.startswith("\ufeff".encode(wide))), "utf-8"
            )
            self.text = content.decode(self._encoding, "surrogateescape")
        except (OSError, UnicodeError) as error:
            raise InputError(f'the template "{name}" cannot be read: {error}') from None

    def write(self, values: Mapping[str, Any], folder: Path) -> None:
        path = cleared(folder / self.target)
        path.write_bytes(fill(self.text, values).encode(self._encoding, "surrogateescape"))
        path.chmod(self._mode & 0o777 | 0o600)


def is_below(name: str) -> bool:
    """Whether this path stays inside the folder from which it is followed."""
    return not Path(name).anchor and ".." not in Path(name).parts


def place_of(name: str, home: Path) -> Path:
    """Where a file goes in a call's folder: under the same path or, if it comes from outside, at the top."""
    return Path(name if is_below(name) else Path(os.path.normpath(home / name)).name)


def cleared(path: Path) -> Path:
    """Make way for a new file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    return path


def copy(source: Path, target: Path) -> None:
    """Copy a file or a folder. The copy is writable, so that it can be removed after the call."""
    if source.is_dir():
        target.mkdir(parents=True, exist_ok=True)
        for entry in source.iterdir():
            copy(entry, target / entry.name)
    elif source.is_file():
        shutil.copyfile(source, cleared(target))
        target.chmod(source.stat().st_mode & 0o777 | 0o600)
