"""The paths of a program's files, and copying them into the folder of a call."""

import os
import re
import shutil
from pathlib import Path

SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".r", ".jl", ".js", ".pl", ".rb", ".lua", ".tcl", ".jar")
OUTPUT_OPTIONS = ("-o", "--out")
"""A file that follows an option which starts like this is one that the program writes."""
_OPTION_AND_VALUE = re.compile(r"(-{0,2}[\w-]+=)?(.*)", re.DOTALL)


def is_below(name: str) -> bool:
    """Whether this path stays inside the folder from which it is followed."""
    return not Path(name).anchor and ".." not in Path(name).parts


def destination_of(name: str, base: Path) -> Path:
    """Where a file goes in a call's folder: under the same path or, if it comes from outside, at the top."""
    return Path(name if is_below(name) else Path(os.path.normpath(base / name)).name)


def is_run_folder(path: Path) -> bool:
    return os.access(path / "run.json", os.F_OK) and os.access(path / "lock", os.F_OK)


def make_room_for(path: Path) -> Path:
    """Create the folder of this path, and remove any file that is already there."""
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
        shutil.copyfile(source, make_room_for(target))
        target.chmod(source.stat().st_mode & 0o777 | 0o600)


def split_option(argument: str) -> tuple[str, str]:
    """Split an argument such as "--mesh=wing.msh" into "--mesh=" and the rest. The first part may be empty."""
    found = _OPTION_AND_VALUE.fullmatch(argument)
    assert found
    return found[1] or "", found[2]


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # an argument can be too long to be a name
        return False
