"""A program's input files, and how they get into the folder of a call."""

import os
import shutil
from pathlib import Path

from ...errors import InputError

_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Template:
    """A program's input file with placeholders for the variables. All else in it is written back byte for byte."""

    def __init__(self, name: str, home: Path) -> None:
        self.name = name
        self.target = target_of(name, home)
        try:
            content, self._mode = (home / name).read_bytes(), (home / name).stat().st_mode
            self._encoding = next(
                (wide for wide in _WIDE_ENCODINGS if content.startswith("\ufeff".encode(wide))), "utf-8"
            )
            self.text = content.decode(self._encoding, "surrogateescape")
        except (OSError, UnicodeError) as error:
            raise InputError(f'the template "{name}" cannot be read: {error}') from None

    def write(self, text: str, folder: Path) -> None:
        path = cleared(folder / self.target)
        path.write_bytes(text.encode(self._encoding, "surrogateescape"))
        path.chmod(self._mode & 0o777 | 0o600)


def is_below(name: str) -> bool:
    """Whether this path stays inside the folder from which it is followed."""
    return not Path(name).anchor and ".." not in Path(name).parts


def destination_of(name: str, home: Path) -> Path:
    """Where a file goes in a call's folder: under the same path or, if it comes from outside, at the top."""
    return Path(name if is_below(name) else Path(os.path.normpath(home / name)).name)


def target_of(template: str, home: Path) -> Path:
    """Where a template is written in a call's folder."""
    path = destination_of(template, home)
    return path.with_suffix("") if path.suffix.lower() in _TEMPLATE_SUFFIXES else path


def is_run_folder(path: Path) -> bool:
    return os.access(path / "run.json", os.F_OK) and os.access(path / "lock", os.F_OK)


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
            if not is_run_folder(entry):  # which may hold the target, and the copies of earlier calls
                copy(entry, target / entry.name)
    elif source.is_file():
        shutil.copyfile(source, cleared(target))
        target.chmod(source.stat().st_mode & 0o777 | 0o600)
