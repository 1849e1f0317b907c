"""Finding a table among lines of text: its header, its delimiter and its rows."""

import collections
import csv
import functools
import heapq
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .numbers import are_usual_numbers, is_number
from .text import normalised_name

DELIMITERS = ";\t|, "
"""The delimiters that are tried. The earlier one wins a tie. A space stands for any run of spaces and tabs."""
BLANK = " \t\n\u00a0\u2009\u200b\u202f\u3000\ufeff"
NO_NUMBER = re.compile(r"|-+|n/?a|<na>|none|null|#[a-z/0]+[!?]?", re.IGNORECASE)
"""The ways in which spreadsheets, R, pandas and people write that a number is missing."""

_MOST_HEADERS = 100
"""At most this many lines are tried as the header."""
_LINES_BELOW_HEADER = 4
"""The first row must be within this many lines of its header, which leaves room for units and a ruled line."""
_LINES_FOR_DELIMITER = 50
"""The delimiter is chosen by this many lines, namely those with the fewest letters."""
_LINES_OF_LONG_SAMPLE = 2000
"""In a very long text, those lines are first looked for among this many, which are spread evenly."""
_VOTES_PER_NUMBER = 100
"""In `find_rows`, each cell of a line that has only numbers gives this many votes for the line's shape."""
_ONLY_FIGURES = re.compile(r"[-+0-9.,;|\seEdD]*+")
_COMMENT_OR_RULE = re.compile(r"\s*(?:#(?!\w+[!?/])|[%!]|//|[-=+|_:;,\s]*$)")


class Header(NamedTuple):
    """The line that names the columns. Lines are counted from 1."""

    line: int
    delimiter: str
    names: list[str]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the blank space or the quotes around them."""
    line = line.replace("\t", " ").strip(BLANK) if delimiter == " " else line
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip(BLANK) for cell in line.split(delimiter)]
    try:
        return [cell.strip(BLANK) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def has_width(cells: list[str], width: int) -> bool:
    """Whether a row has `width` cells. Further cells at its end do not count if they are empty."""
    return len(without_empty_end(cells)) <= width <= len(cells)


def find_header(lines: Sequence[str], names: Sequence[str]) -> Header | None:
    """Find the line that has some of `names` as cells. It should stand above numbers, and have most of the names."""
    wanted = set(map(normalised_name, names))
    has_words = not any(map(_ONLY_FIGURES.fullmatch, wanted))
    likely = (
        index
        for index, line in enumerate(lines)
        if not (has_words and _ONLY_FIGURES.fullmatch(line)) and any(map(normalised_name(line).__contains__, wanted))
    )
    best, found = (False, False, 0, 0), None
    for index in itertools.islice(likely, _MOST_HEADERS):
        for delimiter, cells in _ways_to_split_header(lines[index]):
            if matches := len(wanted.intersection(map(normalised_name, cells))):
                below = (split(line, delimiter) for line in lines[index + 1 : index + 1 + _LINES_BELOW_HEADER])
                has_row = any(has_width(row, len(cells)) and any(map(is_number, row)) for row in below)
                # Spaces come last, since a title has them too.
                if (score := (has_row, delimiter != " ", matches, len(cells))) > best:
                    best, found = score, Header(index + 1, delimiter, cells)
    return found


def _ways_to_split_header(line: str) -> Iterator[tuple[str, list[str]]]:
    line = line.lstrip("#%!")  # as numpy.savetxt writes it
    for delimiter in ",;\t| ":
        yield delimiter, without_empty_end(split(line, delimiter))
    yield " ", re.split(r"\s{2,}|\t", line.strip(BLANK))  # names such as "Time (s)"


def find_delimiter(lines: Sequence[str], candidates: str) -> str:
    """Choose the candidate that gives the most cells that are numbers, and the fewest other cells with digits."""
    sample = _most_numeric(lines[:: len(lines) // _LINES_OF_LONG_SAMPLE or 1])
    if len(sample) < _LINES_FOR_DELIMITER or not all(map(_ONLY_FIGURES.fullmatch, sample)):
        sample = _most_numeric(lines)

    def score(delimiter: str) -> float:
        total = 0.0
        for cells in (split(line, delimiter) for line in sample):
            numbers = sum(is_number(cell) and "," not in (cell[0], cell[-1]) for cell in cells)
            # A sentence that merely contains a number gets little weight.
            total += (2 * numbers - sum(bool(re.search(r"\d", cell)) for cell in cells)) * numbers / len(cells or " ")
        return total

    return max(candidates, key=score)


def _most_numeric(lines: Sequence[str]) -> list[str]:
    with_digits = (line for line in lines if re.search(r"\d", line) and not _COMMENT_OR_RULE.match(line))
    return heapq.nsmallest(_LINES_FOR_DELIMITER, with_digits, key=_share_of_letters)


def find_rows(lines: Sequence[str], delimiter: str, header: Header | None) -> tuple[dict[int, list[str]], list[int]]:
    """Find the rows of a table among the other lines that a program wrote.

    Returns the rows by line number, and the numbers of the doubtful lines, which may or may not be rows. A line is a
    row if it has its numbers in the same columns as most lines do. A doubtful line is also among the rows if it has as
    many cells as they do.
    """
    start = header.line if header else 0
    found = {
        number: split(line, delimiter)
        for number, line in enumerate(lines[start:], start + 1)
        if not _COMMENT_OR_RULE.match(line)
    }
    if header:
        width = len(header.names)
        found |= {
            line: cells[:width] for line, cells in found.items() if len(cells) > width and has_width(cells, width)
        }
    shapes, counts = _shapes(found)
    votes = collections.Counter[tuple[bool, ...]]()
    for shape, count in counts.items():
        if not header or len(shape) == width:
            # A shape counts for more the more numbers it has, and the larger their share of its cells is.
            votes[shape] = count * (sum(shape) ** 2 * _VOTES_PER_NUMBER // len(shape) + 1)
    if not votes:
        return {}, [line for line, cells in found.items() if cells and is_number(cells[0])]
    usual = votes.most_common(1)[0][0]

    def is_row(line: int) -> bool:
        shape = shapes[line]
        return len(shape) == len(usual) and usual[0] and is_number(found[line][0])

    rows = {line: cells for line, cells in found.items() if shapes[line] == usual or is_row(line)}
    first, last = min(rows), max(rows)
    headings = [cells for line, cells in found.items() if line < first][-_LINES_BELOW_HEADER:]
    headings += [header.names] if header else []

    def is_doubtful(line: int) -> bool:
        cells, is_as_wide = found[line], len(shapes[line]) == len(usual)
        numbers = sum(map(is_number, cells))
        if line < first:
            # A lone number above a table without a header is likely its length.
            is_mostly_numbers = 2 * numbers >= len(cells) > (0 if header else 1)
            return (is_mostly_numbers and (is_as_wide or is_number(cells[0]))) or bool(
                header and numbers and is_as_wide
            )
        # Between rows, words in every column may head another table.
        is_in_columns = is_as_wide and len(usual) > 1 and (line < last or not usual[0])
        return cells not in headings and (2 * numbers >= len(cells) or is_number(cells[0]) or is_in_columns)

    doubtful = [line for line in found if line not in rows and found[line] and is_doubtful(line)]
    if not doubtful:
        return rows, []
    if header:
        doubtful = sorted({*doubtful, *_under_other_headers(found, doubtful, header)})
    rows |= {line: found[line] for line in doubtful if len(found[line]) == len(usual)}
    return dict(sorted(rows.items())), doubtful


def _shapes(found: dict[int, list[str]]) -> tuple[dict[int, tuple[bool, ...]], dict[tuple[bool, ...], int]]:
    """The shape of each line, and how many lines with a number have each shape.

    A shape says which cells are numeric.
    """
    shapes, with_numbers = {}, []
    for line, cells in found.items():
        is_at_most_zero = are_usual_numbers(cells)
        shapes[line] = shape = _all_numeric(len(cells)) if is_at_most_zero else tuple(map(is_numeric, cells))
        if is_at_most_zero or any(map(is_number, cells)):
            with_numbers.append(shape)
    return shapes, collections.Counter(with_numbers)


@functools.lru_cache(maxsize=16)
def _all_numeric(width: int) -> tuple[bool, ...]:
    return (True,) * width


def _under_other_headers(found: dict[int, list[str]], doubtful: list[int], header: Header) -> Iterator[int]:
    """The lines with numbers that stand below the header of another table."""
    others = {line for line in doubtful if not any(map(is_number, found[line]))}
    is_other = False
    for line, cells in found.items():
        is_other = cells != header.names and (is_other or line in others)
        if is_other and any(map(is_number, cells)):
            yield line


def is_numeric(cell: str) -> bool:
    """Whether the cell is a number, or says that a number is missing."""
    return is_number(cell) or bool(NO_NUMBER.fullmatch(cell))


def _share_of_letters(line: str) -> float:
    return sum(map(str.isalpha, line)) / len(line)
