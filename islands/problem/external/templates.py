"""A program's input files with placeholders."""

from pathlib import Path

from ...errors import InputError
from .files import destination_of, make_room_for

_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Template:
    """An input file with placeholders for the variables. Everything else in it is written back byte for byte."""

    def __init__(self, name: str, base: Path) -> None:
        self.name = name
        self.target = target_of(name, base)
        try:
            content, self._mode = (base / name).read_bytes(), (base / name).stat().st_mode
            self._encoding = next(
                (wide for wide in _WIDE_ENCODINGS if content.startswith("\ufeff".encode(wide))), "utf-8"
            )
            self.text = content.decode(self._encoding, "surrogateescape")
        except (OSError, UnicodeError) as error:
            raise InputError(f'the template "{name}" cannot be read: {error}') from None

    def write(self, text: str, folder: Path) -> None:
        path = make_room_for(folder / self.target)
        path.write_bytes(text.encode(self._encoding, "surrogateescape"))
        path.chmod(self._mode & 0o777 | 0o600)


def target_of(template: str, base: Path) -> Path:
    """Where a template is written in a call's folder."""
    path = destination_of(template, base)
    return path.with_suffix("") if path.suffix.lower() in _TEMPLATE_SUFFIXES else path
