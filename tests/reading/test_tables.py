"""CSV files as people save them."""

import csv
import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands import InputError
from islands.reading.csv_files import parse_table

NAMES = ["gain", "rate", "value"]


def numbers(raw):
    table = parse_table(raw.encode() if isinstance(raw, str) else raw, "t.csv", NAMES)
    return [{name.lower(): table.number(line, c) for c, name in enumerate(table.header)} for line in table.rows]


@given(
    rows=st.lists(st.fixed_dictionaries(dict.fromkeys(NAMES, st.floats(allow_nan=False))), max_size=4),
    order=st.permutations(NAMES),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "sep=;", 'Results, "first try; gain', "value"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    gap=st.sampled_from([[], ["", "", ""]]),
)
def test_every_way_of_saving_gives_the_same_numbers(
    rows, order, case, delimiter, mark, encoding, ending, title, quoting, gap
):
    rows = [dict.fromkeys(NAMES, 0.5), *rows]  # shows the decimal mark
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerow(map(case, order))
    for row in rows:
        writer.writerows([gap, [repr(row[name]).replace(".", mark) for name in order]])
    assert numbers((title + ending + text.getvalue()).encode(encoding)) == rows


@given(
    st.binary(max_size=40) | st.text('01.,;"\n\r -e#\0', max_size=40).map(lambda text: f"gain;value\n{text}".encode())
)
def test_anything_is_read_or_refused_in_words(raw):
    try:
        numbers(raw)
    except InputError as error:
        assert str(error).startswith("t.csv: ")


@pytest.mark.parametrize(
    ("text", "gain"),
    [
        ("gain,value\n1.234,1", 1.234),
        ("gain;value\n1,234;0,5", 1.234),
        ("gain;value\n1.234;0.5", 1.234),
        ("gain;value\n1.234;1.000,5", 1234),
        ('gain,value\n"1,234","1,000,000"', 1234),
        ("gain;value\n1\u00a0234,5;1", 1234.5),
        ("gain;value\n1'234.5;1", 1234.5),
        ("gain;value\n\N{MINUS SIGN}1,5E-3;1", -0.0015),
        ("gain,value\n１．２５,1", 1.25),
        ("# gain value\n1.5D+2   1", 150),
        ("gain,value,\n# a remark\n2,1,\ngain,value,", 2),
        ("Ma\xdfe\ngain,value\n2,1".encode("cp1252"), 2),
    ],
)
def test_numbers(text, gain):
    assert [row["gain"] for row in numbers(text)] == [gain]


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", "#DIV/0!", "None", "-"])
def test_no_number(cell):
    assert math.isnan(numbers(f"gain,value\n1,{cell}")[0]["value"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\ngain;value\n1,234;1", 'line 4 has "1,234" under "gain", which is ambiguous; write 1,2340 or 1234'),
        ("gain;value\n1.234;0,5", "line 2 .* ambiguous"),
        ("gain;value\n1.234;1", "line 2 .* ambiguous"),
        ("gain,value\n1,5,2,5", "line 2 has 4 cells .* decimal commas"),
        ("gain,value\n1,2\n3", "line 3 has 1 cell where"),
        ("gain,value\n1,2 kg", "line 2 .* no number"),
        ('gain,value\n1,"2\n3,4', "line 2 .* quotes"),
        ("1,2\n3,4", "no header"),
        ("\n\n", "is empty"),
        (b"PK\x03\x04", "save the table as CSV"),
        (b"gain,value\n1,2\xb5", "line 2 has the byte 0xB5"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        numbers(text)
