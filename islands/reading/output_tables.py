"""Finding a table among the other lines that a program wrote."""

from collections.abc import Sequence

from ..errors import InputError
from .csv_files import required_header, wrong_width
from .layout import BLANK, DELIMITERS, find_delimiter, find_rows, split
from .numbers import is_number
from .tables import DECIMAL_REMEDY, Table
from .text import quoted


def find_table(text: str, file: str, column: int | str, decimal: str | None = None) -> Table:
    """Find the table that has this column in a program's output. It needs a header only if `column` is a name."""
    lines = text.split("\n")
    header = required_header(lines, [column], file) if isinstance(column, str) else None
    delimiter = header.delimiter if header else find_delimiter(lines, DELIMITERS)
    rows, doubtful = find_rows(lines, delimiter, header)
    if isinstance(column, int) and delimiter == "," and _has_decimal_commas(lines, rows, column, decimal, file):
        rows, doubtful = find_rows(lines, delimiter := find_delimiter(lines, DELIMITERS.replace(",", "")), None)
    if not rows and header and doubtful:
        cells = split(lines[doubtful[0] - 1], delimiter)
        raise wrong_width(file, doubtful[0], len(cells), len(header.names), delimiter)
    if not rows:
        raise InputError(f"{file}: has no row of numbers" + (f" below line {header.line}" if header else ""))
    names, start = (header.names, header.line) if header else ([], 0)
    return Table(file, names, start, rows, delimiter, doubtful, is_output=True, decimal=decimal)


def _has_decimal_commas(
    lines: Sequence[str], rows: dict[int, list[str]], column: int, decimal: str | None, file: str
) -> bool:
    """Whether rows such as 1,5 are one number each, and not two cells. It is an error if nothing shows which."""
    if decimal == "." or not rows or any(set(lines[line - 1]) & set('."') for line in rows):
        return False
    first, cells = next(iter(rows.items()))
    above = split(lines[first - 2], ",") if first > 1 else []
    is_header = bool(above) and all(above) and not any(map(is_number, above))
    if not all(is_number(lines[line - 1].strip(BLANK)) for line in rows):
        if is_header and 1 < len(above) < len(cells):
            raise wrong_width(file, first, len(cells), len(above), ",")
        return False
    if decimal is None and abs(column) == 1 and not is_header:
        raise InputError(
            f"{file}: line {first} has {quoted(lines[first - 1].strip())}, which is ambiguous; {DECIMAL_REMEDY}"
        )
    return decimal == "," or (abs(column) == 1 and len(above) == 1)
