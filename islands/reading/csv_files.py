"""Reading a CSV file as people save it, with any encoding and delimiter."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import InputError
from .layout import (
    BLANK,
    DELIMITERS,
    Header,
    find_header,
    has_width,
    without_empty_end,
)
from .tables import Table
from .text import counted, decode_text, quoted, refuse_undecoded

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NAMES_AS_EXAMPLES = 5


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def parse_table(raw: bytes, file: str, names: Iterable[str]) -> Table:
    """Read a CSV file whose header has some of `names`. A title may stand above it, and only rows below it."""
    lines = lines_of(raw, file)
    start, delimiter, header = required_header(lines, list(names), file)
    return Table(file, header, start, read_rows(lines, start, delimiter, header, len(header), file), delimiter)


def lines_of(raw: bytes, file: str) -> list[str]:
    """The lines of a table that a person has saved, each with its line end."""
    if raw.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{file}: is a workbook or an archive; save the table as CSV")
    return io.StringIO(decode_text(raw, file)).readlines()


def read_rows(
    lines: Sequence[str], start: int, delimiter: str, header: list[str], width: int, file: str
) -> dict[int, list[str]]:
    """Read the lines after the first `start`. Each must have `width` cells, or be blank, a comment or the header."""
    body = [line.replace("\t", " ").strip(" ") for line in lines[start:]] if delimiter == " " else lines[start:]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    line = start + 1
    try:
        for written in reader:
            cells = [cell.strip(BLANK) for cell in written]
            if (filled := without_empty_end(cells)) and filled != header and not _is_comment(cells, width):
                if not has_width(cells, width):
                    count = len(filled if delimiter == " " else cells)
                    raise wrong_width(file, line, count, width, delimiter, "the header" if header else "the table")
                rows[line] = cells[:width]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}: line {line} is not valid CSV ({error}); check its quotes") from None
    return rows


def required_header(lines: Sequence[str], names: list[str], file: str) -> Header:
    """The same as `find_header`, but it raises an `InputError` if there is none."""
    if header := find_header(lines, names):
        return header
    first = next((index for index, line in enumerate(lines) if line.strip(f"\n{DELIMITERS}")), None)
    if first is None:
        raise InputError(f"{file}: is empty; it needs a header and rows of numbers")
    refuse_undecoded(lines[first], file, first + 1)
    raise InputError(
        f"{file}: has no header that names its columns, such as {', '.join(names[:_NAMES_AS_EXAMPLES])}; "
        f"line {first + 1} is {quoted(lines[first].strip())}"
    )


def wrong_width(
    file: str, line: int, cells: int, columns: int, delimiter: str, model: str = "the header"
) -> InputError:
    remedy = "give it a cell for each column, or remove it"
    if cells > columns and delimiter == ",":
        remedy = "if its numbers have decimal commas, write points, or put semicolons between the cells"
    return InputError(f"{file}: line {line} has {counted(cells, 'cell')} where {model} has {columns}; {remedy}")


def _is_comment(cells: list[str], width: int) -> bool:
    """Whether a line is a comment. A row may start with # too, as a colour does, but it then has all its cells."""
    return cells[0] == "#" or cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) != width)
