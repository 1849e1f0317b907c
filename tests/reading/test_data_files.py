"""Files of measurements as people save them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands import InputError
from islands.reading.data_files import parse_data
from islands.reading.output_tables import find_table

NAN = math.nan


def last_column(raw, names=(), needs_several=False):
    table = parse_data(raw.encode() if isinstance(raw, str) else raw, "d.txt", names, needs_several)
    return table.numbers(list(table.rows), table.width - 1)


@given(
    values=st.lists(st.floats(-1e9, 1e9) | st.none(), min_size=1, max_size=5).filter(any),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   ", " | "]),
    mark=st.sampled_from(".,"),
    gap=st.sampled_from(["", "NaN", "NA", "#N/A", "-"]),
    header=st.sampled_from([None, "", "# "]),
    by_name=st.booleans(),
    title=st.sampled_from([[], ["Oven log, second try"], ["% 1 2"]]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_every_way_of_saving_gives_the_same_numbers(
    values, delimiter, mark, gap, header, by_name, title, encoding, ending
):
    mark, gap = "." if "," in delimiter else mark, gap or "NA" * (not delimiter.strip(" "))
    rows = [[f"{row}.5", gap if value is None else f"{value:.17e}"] for row, value in enumerate(values)]
    lines = title + ([] if header is None else [header + delimiter.join(["t", "heat"])])
    lines += [delimiter.join(row).replace(".", mark) for row in rows]
    found = last_column(ending.join([*lines, "# the end", ""]).encode(encoding), ["heat"] * by_name)
    np.testing.assert_array_equal(found, np.array(values, float))


@given(st.binary(max_size=30) | st.text('01.,;"\n\t -e#tNA', max_size=30), st.sampled_from([[], ["t"]]), st.booleans())
def test_anything_is_read_or_refused_in_words(raw, names, needs_several):
    try:
        last_column(raw, names, needs_several)
    except InputError as error:
        assert str(error).startswith("d.txt: ")


@given(st.lists(st.sampled_from(["1.234", "1,234", "0,5", "0.125", "1.000,5", "1D+2", "1.0-103", "nan"]), max_size=4))
def test_a_whole_column_is_read_as_its_cells_are(cells):
    table = find_table("".join(f"{row};{cell}\n" for row, cell in enumerate(["7", *cells])), "d.txt", 2)
    try:
        expected = [table.number(line, 1) for line in table.rows]
    except InputError:
        with pytest.raises(InputError, match="ambiguous"):
            table.numbers(list(table.rows), 1)
    else:
        np.testing.assert_array_equal(table.numbers(list(table.rows), 1), expected)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("NA\n1.5\n\n2\n\n", [NAN, 1.5, NAN, 2]),
        ("heat\n1,5\n2,5", [1.5, 2.5]),
        ("Run 3\nof 4\n\nt;heat\n0;1.5", [1.5]),
        ("Run 3\nof 4\n\nt,heat\n0,1.5", [1.5]),
        ("t,heat\n1,5\n2,5", [5, 5]),
        ("1,5 200,5\n2,5 300,5", [200.5, 300.5]),
        ("date,heat\n2024-01-01 12:00,\n2024-01-02 12:00,2", [NAN, 2]),
        ("Export 2024-01-02\nt;U\ns;V\n0;1,5\n;\n2;2,25\n;", [1.5, NAN, 2.25]),
        ("2\n0 1.5 # odd\n-----\n1 2.5", [1.5, 2.5]),
        ("\t0\t1.5\n\t1\t\t2.5", [1.5, 2.5]),
    ],
)
def test_layouts(text, values):
    np.testing.assert_array_equal(last_column(text), values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing yet\n", "no row of numbers; it is empty"),
        ("t,heat\nsoon,hot", 'no row of numbers; line 2 is "soon,hot"'),
        ("t,heat\n0,1.5\n1,2.5 K", 'line 3 has "2.5 K" under "heat", which is no number'),
        ("0 1\n1\n2 3", "line 2 has 1 cell where the table has 2"),
        ("t,heat\n0,1,5\n1,2,5", "line 2 has 3 cells .* decimal commas"),
        ("1,5\n2,5", "line 1 .* one number or two"),
        ("Run 3\n0 1\n2 3", "line 1 .* a title or a row"),
        (b"PK\x03\x04", "save the table as CSV"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        last_column(text)
