"""Finding the table in a file of measurements, which may have no header and may have gaps."""

import itertools
import re
from collections.abc import Sequence

from ..errors import InputError
from .csv_files import lines_of, read_rows
from .layout import BLANK, DELIMITERS, Header, find_delimiter, find_header, find_rows, is_numeric, split
from .numbers import is_number
from .tables import Table
from .text import quoted

_LINES_FOR_FIRST_GUESS = 200
"""The first guess at the delimiter looks at this many lines."""
_COMMENT = re.compile(r"\s*(?:#(?![\w/]+[!?]|N/A)|[%!]|//)", re.IGNORECASE)
"""The start of a comment line. A spreadsheet's #N/A and #DIV/0! are cells, and no comments."""
_REMARK = re.compile(r"\s#\s.*")
_RULE = re.compile(r"[-=+_|:\s]*[-=_]{3}[-=+_|:;,\s]*")
_COMMA_IN_NUMBER = re.compile(r"[-+]?\d+,\d+(?:e[-+]?\d+)?", re.IGNORECASE)


def parse_data(raw: bytes, file: str, names: Sequence[str], needs_several: bool = False) -> Table:
    """Read a file of measurements. Titles, a header and units may stand above the first row.

    From the first row on, every line must be a row or a comment. `names` help to find the header. `needs_several` says
    that the table must have several columns, so that a row such as 1,5 is two cells.
    """
    written = lines_of(raw, file)
    lines = ["\n" if _COMMENT.match(line) else _REMARK.sub("", line) if "#" in line else line for line in written]
    header = find_header(written, names) if names else None
    delimiter = header.delimiter if header and len(header.names) > 1 else _delimiter(lines, needs_several, file)
    start, width = _start_and_width(lines, delimiter, header, file)
    header = header if header and len(header.names) == width else _header_above(written, start, delimiter, width)
    if header is None and delimiter == "," and (header := _header_of_other_width(lines, start, width)):
        width = len(header.names)
    if width > 1:
        lines = ["\n" if _RULE.fullmatch(line) else line for line in lines]
    rows = read_rows(lines, start, delimiter, header.names if header else [], width, file)
    # An empty row keeps its place, for data that are paired by position. In a single column it is a blank line.
    for line in range(min(rows, default=0), max(rows, default=0)):
        if line not in rows and _is_empty_row(written[line - 1], delimiter, width):
            rows[line] = [""] * width
    if not rows:
        raise _no_numbers(lines, file)
    names, header_line = (header.names, header.line) if header else ([], 0)
    return Table(file, names, header_line, dict(sorted(rows.items())), delimiter)


def _is_empty_row(line: str, delimiter: str, width: int) -> bool:
    return not line.strip(f'{BLANK}{delimiter}"') and (width == 1 or delimiter in line.strip(" "))


def _delimiter(lines: Sequence[str], needs_several: bool, file: str) -> str:
    """Find the delimiter. Gaps, dates and labels would mislead `find_delimiter`, so clear cases are decided first."""
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip(BLANK)}
    sample = list(itertools.islice(filled.values(), _LINES_FOR_FIRST_GUESS))
    delimiter = next((mark for mark in DELIMITERS if _splits_well(sample, mark)), None)
    delimiter = delimiter or find_delimiter(lines, DELIMITERS)
    return ";" if delimiter == "," and not needs_several and _has_decimal_commas(filled, file) else delimiter


def _splits_well(lines: Sequence[str], delimiter: str) -> bool:
    """Whether this delimiter splits most lines into several cells, none of which still holds several numbers."""
    cut = [split(line, delimiter) for line in lines]
    with_numbers = [cells for cells in cut if any(map(is_number, cells))]
    rows = [cells for cells in with_numbers if len(cells) > 1]
    if 2 * len(rows) <= len(with_numbers):
        return False
    widths = set(map(len, rows))
    if delimiter == "\t" and (len(widths) > 1 or not any(cells[0] for cells in rows)):
        return False  # the tabs only indent or align
    spaced = [cell.split() for row in rows for cell in row if " " in cell and (delimiter == "," or not is_number(cell))]
    if any(all(map(is_numeric, words)) for words in spaced):
        return False  # splitting "1,5 2,5" at its commas leaves the cell "5 2"
    has_header = any(len(cells) in widths and all(cells) and not any(map(is_numeric, cells)) for cells in cut)
    return has_header or not any(is_number(words[-1]) for words in spaced if words)


def _has_decimal_commas(filled: dict[int, str], file: str) -> bool:
    """Whether rows such as 1,5 are one number each, and not two cells. It is an error if nothing shows which."""
    rows = {number: line.strip(BLANK) for number, line in filled.items() if is_numeric(split(line, ",")[0])}
    if not rows or not all(_COMMA_IN_NUMBER.fullmatch(row) or "," not in row for row in rows.values()):
        return False
    first = min(rows)
    if above := [line for number, line in filled.items() if number < first]:
        return len(split(above[-1], ",")) != 2
    if any("," not in row for row in rows.values()):
        return True
    raise InputError(
        f"{file}: line {first} has {quoted(rows[first])}, which may be one number or two; "
        "add a header line that names each column"
    )


def _start_and_width(lines: Sequence[str], delimiter: str, header: Header | None, file: str) -> tuple[int, int]:
    """The number of lines above the first row, and the number of columns."""
    rows, doubtful = find_rows(lines, delimiter, header)
    if not (sure := rows.keys() - doubtful):
        if header and doubtful:
            return doubtful[0] - 1, len(header.names)  # `read_rows` will explain what is wrong with it
        raise _no_numbers(lines, file)
    first = min(sure)
    usual = rows[first]
    # Rows with missing measurements may come before the first row of the usual shape.
    for line in range(first - 1, header.line if header else 0, -1):
        text = lines[line - 1]
        if not text.strip(f"{BLANK}{DELIMITERS}") or _RULE.fullmatch(text):
            continue
        cells = split(text, delimiter)
        is_like = all(is_numeric(cell) for cell, own in zip(cells, usual, strict=False) if is_number(own))
        # A lone number above several columns is likely the number of rows.
        if is_like and (len(cells) > 1 or len(usual) == 1) and any(cell and is_numeric(cell) for cell in cells):
            first = line
        elif line in doubtful:
            raise InputError(
                f"{file}: line {line} is {quoted(text.strip())}, which may be a title or a row; "
                "put # before it if it is no row"
            )
        else:
            break
    return first - 1, len(usual)


def _header_above(lines: Sequence[str], start: int, delimiter: str, width: int) -> Header | None:
    """The nearest line above the rows that has a word for each column. It gives the columns names for messages."""
    for line in range(start, 0, -1):
        cells = split(lines[line - 1].lstrip("#%!"), delimiter)
        if len(cells) == width and not any(map(is_numeric, cells)):
            return Header(line, delimiter, cells)
    return None


def _header_of_other_width(lines: Sequence[str], start: int, width: int) -> Header | None:
    """Find a header whose width differs from that of the rows, so that the rows can be refused.

    Such a header shows that decimal commas have split the cells, or that most rows are too short.
    """
    names = split(lines[start - 1], ",") if start else []
    is_split = len(names) < width and "." not in lines[start]
    if len(names) > 1 and not any(map(is_numeric, names)) and (is_split or len(names) == len(split(lines[start], ","))):
        return Header(start, ",", names)
    return None


def _no_numbers(lines: Sequence[str], file: str) -> InputError:
    filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip(BLANK)]
    found = f"line {filled[-1][0]} is {quoted(filled[-1][1])}" if filled else "it is empty, or has only comments"
    return InputError(
        f"{file}: has no row of numbers; {found}. Give each measurement a row, without units in its cells"
    )
