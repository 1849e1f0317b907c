"""The topology file that a tuning writes."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from ...archipelago.plan import Description
from ...config.file import TopologyFile
from ...config.location import Location
from ...config.text import match_name
from ...errors import InputError, IslandsError
from ...storage.files import write_atomically

_TUNED_SECTIONS = ("topology", "algorithm", "migration", "memespace", "island")


class TunedFile:
    """Writes a copy of a topology file with the tuned archipelago in it.

    The constructor checks that `output` can be written. Unless `is_portable`, it must be in the original's folder.
    """

    def __init__(self, name: str | Path, file: TopologyFile, output: Any, overwrite: bool, is_portable: bool) -> None:
        source = file.path
        if output is None:
            is_shipped = source.parent != Path(name).expanduser().parent
            output = (Path() if is_shipped else source.parent) / f"{source.stem}-tuned.toml"
        elif not isinstance(output, str | Path):
            raise Location(path="output").refuse(output, "must be the path of a file")
        self._may_replace = overwrite
        self._tables = file.tables
        try:
            self.path = Path(output).expanduser()
            self._check(source, is_portable)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{output} cannot be written: {getattr(error, 'strerror', error)}") from None
        # The working folder may change meanwhile: an objective can do that.
        self._target = self.path.absolute()

    def _check(self, source: Path, is_portable: bool) -> None:
        path = self.path
        if path.exists():
            if path.samefile(source):
                raise InputError(f"{path} is the file to be tuned, which is never overwritten; choose another output")
            if not path.is_file():
                raise InputError(f"{path} is not a file; name a file as the output")
            if not self._may_replace:
                raise InputError(f"{path} exists; choose another output, or allow --overwrite (overwrite=True)")
        if not is_portable and not path.parent.samefile(source.parent):
            raise InputError(f"{path} must be in the folder of {source}, as the paths in it are relative to that")
        tempfile.TemporaryFile(dir=path.parent).close()

    def write(self, description: Description, remarks: Sequence[str]) -> None:
        """Replace the file in one step, so that it is whole whenever the process ends."""
        kept = {key: value for key, value in self._tables.items() if not match_name(key, _TUNED_SECTIONS)}
        comments = "".join(f"# {line}\n" for line in remarks)
        text = f"{comments}\n{tomli_w.dumps(kept | _sections(description))}"
        if not self._may_replace and self._target.exists():
            raise IslandsError(f"something else has created {self.path} meanwhile; choose another output")
        try:
            write_atomically(self._target, text.encode())
        except OSError as error:
            raise IslandsError(f"{self.path} cannot be written: {error.strerror}. It was to hold:\n{text}") from None
        self._may_replace = True


def _sections(description: Description) -> dict[str, Any]:
    sections: dict[str, Any] = {
        "topology": {"shape": "star", "islands": description.graph.islands},
        "memespace": _table(description.memespace),
    }
    parts: dict[str, list[dict[str, Any]]] = {
        "algorithm": [{"name": island.algorithm} | _table(island.settings) for island in description.islands],
        "migration": [
            {"probability": island.migration.probability, "strategy": island.migration.strategy}
            for island in description.islands
        ],
    }
    entries: list[dict[str, Any]] = [{"id": island} for island in range(description.graph.islands)]
    for section, tables in parts.items():
        if all(table == tables[0] for table in tables):
            sections[section] = tables[0]
        else:
            entries = [entry | {section: table} for entry, table in zip(entries, tables, strict=True)]
            sections["island"] = entries
    return sections


def _table(record: Any) -> dict[str, Any]:
    return {key: value for key, value in msgspec.to_builtins(record).items() if value is not None}
