"""Finding a topology file, here or among the shipped ones."""

from importlib import resources
from pathlib import Path

from ..errors import InputError, suggest
from .limits import MAX_FILE_BYTES
from .spelling import match_name


def shipped_files() -> dict[str, str]:
    """The name of each shipped topology file, and the comment on its first line."""
    return {name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for name, path in _shipped().items()}


def _shipped() -> dict[str, Path]:
    folder = Path(str(resources.files("islands_topologies")))
    return {path.name: path for path in sorted(folder.glob("*.toml"))}


def find_file(name: str | Path) -> Path | None:
    """The file that `name` stands for, with or without ".toml". One here hides a shipped one."""
    try:
        for path in (Path(name).expanduser(), Path(f"{name}.toml").expanduser()):
            if path.exists() and not path.is_dir():
                return path
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name}: cannot be read: {error}") from None
    shipped = _shipped()
    found = match_name(str(name), shipped) or match_name(f"{name}.toml", shipped)
    return shipped[found] if found else None


def missing_file(name: str | Path) -> InputError:
    path = Path(name)
    if path.is_dir():
        return InputError(f"{name} is a folder; name a topology file")
    names = {str(other) for other in path.parent.glob("*.toml")}
    if path.parent == Path():
        names |= _shipped().keys()
    remedy = f"; {suggest(str(name), sorted(names))}" if names else ""
    return InputError(f"there is no file {name}{remedy}")


def read_bytes(path: Path, file: str) -> bytes:
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{file}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB for a topology file")
    return raw
