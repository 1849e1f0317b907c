"""Named outputs, in the ways that programs write them."""

import json
import math
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
from islands import Command, InputError
from islands.config.command import read_command
from islands.config.file import read_plan
from islands.config.location import Location
from islands.problem.external.answer import AnswerReader
from islands.problem.external.output_file import NoValueError
from islands.problem.space import Space

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
PATTERN = {"pattern": r"^f = (\S+)"}


def answer_in(content, **options):
    """What is read from this standard output."""
    program = read_command(Command(["sim"], stdin=True, **options), Space((islands.Real(0, 1),)), Path(), Location())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "islands.stdout").write_bytes(content.encode() if isinstance(content, str) else content)
        return AnswerReader(program.value, program.outputs, program.decimal).read(Path(folder))


def goal_in(content, place, decimal=None):
    return answer_in(content, outputs={"f": place | {"goal": "min"}}, decimal=decimal)["f"]


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=4),
    delimiter=st.sampled_from([",", ", ", ";", "; ", "\t", " ", "    ", " \t", " | "]),
    mark=st.sampled_from(".,"),
    exponent=st.sampled_from("eED"),
    encoding=st.sampled_from(ENCODINGS),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Solver 3.1, built for 2 cores; computing Tür now", "% 1 2 3"]),
    comment=st.sampled_from(["", "# "]),
    between=st.sampled_from([[], [""], ["# 1 2 3"], ["-------"]]),
)
def test_every_way_of_writing_gives_the_same_numbers(
    rows, delimiter, mark, exponent, encoding, ending, title, comment, between
):
    mark = "." if "," in delimiter else mark
    cells = [[f"{x:.17e}".replace(".", mark).replace("e", exponent) for x in row] for row in rows]
    lines = [title, comment + delimiter.join(["t", "Tür", "p"])]
    lines += [line for row in cells for line in [*between, " " + delimiter.join(row)]]
    lines += [f"The angle of the run was {cells[0][2]} °", ""]
    outputs = {
        "named": {"column": "Tür", "goal": "min"},
        "first": {"column": 1, "row": 1, "at_most": 0},
        "last": {"column": -1, "row": len(rows), "at_most": 0},
        "angle": {"pattern": r"was (\S+) °$", "at_most": 0},
    }
    expected = {"named": rows[-1][1], "first": rows[0][0], "last": rows[-1][2], "angle": rows[0][2]}
    assert answer_in(ending.join(lines).encode(encoding), outputs=outputs) == expected | {"value": rows[-1][1]}
    assert answer_in(ending.join([title, cells[0][0], "", ""]).encode(encoding)) == rows[0][0]


@given(
    content=st.binary(max_size=30) | st.text('f012.,;"\n\r\t -e#{}:=|\0', max_size=40),
    place=st.sampled_from([PATTERN, {}, {"column": 1}, {"column": -2, "row": 1}, {"column": "f", "row": "e"}]),
)
def test_anything_is_read_or_refused_in_words(content, place):
    try:
        assert isinstance(goal_in(content, place), float | int)
    except NoValueError as error:
        assert str(error).startswith('the output "f" cannot be read: ')


@pytest.mark.parametrize(
    ("content", "place", "number"),
    [
        ("f = 1.234", PATTERN, 1.234),
        ("f = 1,5, g = 2", PATTERN, 1.5),
        ("f = 1,234,567.5", PATTERN, 1234567.5),
        ("f = -inf", PATTERN, -math.inf),
        ('{"f": 9}\nstep {2}\n{\n "f": 2,\n "all": [\n  {"f": 8}\n ]\n}\nDone', {}, 2),
        ('{"wing": {"loads": [1, "2.5D0"]}}', {"key": "wing.loads[1]"}, 2.5),
        ('{"a.b": 1, "a": {"b": 2}}', {"key": "a.b"}, 1),
        ("1.234;5.678", {"column": 2}, 5.678),
        ("1,234;0,5", {"column": 1}, 1.234),
        ("1,5 2,5", {"column": 2}, 2.5),
        ("1,5\n2,7", {"column": 2}, 7),
        ("n,f\n1,5\n2,7", {"column": 1}, 2),
        ("f\n1,5\n2,7", {"column": 1}, 2.7),
        ("100 200", {"column": 1}, 100),
        ('"1,5","2,5"', {"column": 2}, 2.5),
        ("2\n1 2\n3 4", {"column": 1, "row": 1}, 1),
        ("1 2\n3 4\nElapsed 9", {"column": 2, "row": 2}, 4),
        ("1 2\n3 4\nmean 3", {"column": 2, "row": "mean"}, 3),
        ("name,value\nmass,12\nwing span,3", {"column": "value", "row": "Mass"}, 12),
        ("Time (s)   Heat (J)\n(s) (J)\n1 2", {"column": "Heat (J)"}, 2),
        ("t,T\ns,K\n1,300", {"column": "T", "row": 1}, 300),
        ("Index   v\n-------\n0\t1.5\t\n\f\nIndex   v\n-------\n1\t2.5\t\n", {"column": "v", "row": 2}, 2.5),
        ("a b c\n1 2 3\n4 5 6\n\nx y\n7 8", {"column": "y", "row": 1}, 8),
    ],
)
def test_where_a_number_is_found(content, place, number):
    assert goal_in(content, place) == number


@pytest.mark.parametrize(
    ("content", "place", "message"),
    [
        ("log\nf = 1,234", PATTERN, "line 2 with '1,234', which is ambiguous; set decimal"),
        ("f = 1.5D+03", {"pattern": r"f = ([\d.]+)"}, r"line 1 with '1.5', but the number goes on with 'D\+0'"),
        ("f;g\n1,234;5", {"column": "f"}, 'line 2 has "1,234" under "f", which is ambiguous; set decimal'),
        ("1,5\n2,7", {"column": 1}, 'line 1 has "1,5", which is ambiguous'),
        ("f,g\n1,5,2,5", {"column": 2}, "line 2 has 4 cells where the header has 2"),
        ("f,g\n1,5,2,5", {"column": "g"}, "line 2 has 4 cells where the header has 2"),
        ("1 2 3\n4 5 6\n7 8", {"column": 1}, "ambiguous whether line 3 is a row"),
        ("1 2\n3 4\nElapsed 9", {"column": 2}, "ambiguous whether line 3 is a row"),
        ("t f\n1 2\n\nt g\n3 4", {"column": "f"}, "ambiguous whether line 5 is a row"),
        ("1,2.0,3\n4,diverged,-", {"column": 2}, 'line 2 has "diverged" in column 2, which is no number'),
        ("t,f,g\nca. 1,2,3\n4,5,6\n7,8,9", {"column": "f", "row": 1}, "ambiguous whether line 2 is a row"),
        ("f,f\n1,2", {"column": "f"}, "line 1 has 2 columns"),
        ("1 2", {"column": 3}, "has no column 3"),
        ("1 2", {"column": 1, "row": 2}, "has no row 2"),
        ('{"g": 1}', {}, 'no JSON key "f", only "g"'),
        ('{"f": "fine"}', {}, "which is no number"),
        ("1", {"file": "out.csv", "column": 1}, "out.csv was not written"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(content, place, message):
    with pytest.raises(NoValueError, match=message):
        goal_in(content, place)


def test_the_decimal_mark_settles_what_is_ambiguous():
    assert [goal_in("f = 1,234", PATTERN, mark) for mark in ",."] == [1.234, 1234]
    assert [goal_in("1,5\n2,7", {"column": 1}, mark) for mark in ",."] == [2.7, 2]
    assert answer_in("n,f\n2,7", decimal=",") == 2.7
    for content in ("n,f\n2,7", "100 200"):
        with pytest.raises(NoValueError, match="ends with"):
            answer_in(content)


def test_a_huge_wide_output_is_read_with_its_line_numbers():
    content = ("noise\r\n" * 200_000 + "f = 1,234\r\n3" + "\r\n" * 300_000).encode("utf-16")
    assert answer_in(content) == 3
    with pytest.raises(NoValueError, match="line 200001 "):
        goal_in(content, PATTERN)


def test_an_output_that_is_only_recorded_may_be_missing(caplog):
    answer = answer_in('{"value": 1, "state": "ok"}', outputs={"state": {}, "mass": {}})
    assert math.isnan(answer.pop("mass")) and answer == {"value": 1, "state": "ok"}
    assert 'the output "mass" is recorded as NaN' in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["f"]}, "outputs = .* must be a table"),
        ({"outputs": {"f": {"goal": "max"}, "value": {"goal": "max"}}}, "needs another name"),
        ({"outputs": {"f": {"goal": "least"}}}, "outputs.f.goal"),
        ({"outputs": {"f": {"at_mots": 1}}}, 'did you mean "at_most"'),
        ({"outputs": {"f": {"at_least": 2, "at_most": 1}}}, "swap them"),
        ({"outputs": {"f": {"pattern": "a", "column": 1}}}, "both pattern and column"),
        ({"outputs": {"f": {"row": 1}}}, 'needs the key "column"'),
        ({"outputs": {"f": {"column": 0}}}, "counted from 1"),
        ({"outputs": {"f": {"file": "../a"}}}, "own folder"),
        ({"outputs": {"constraint": {}}}, "needs another name"),
        ({"outputs": {"value": {}}}, "needs another name"),
        ({"outputs": {"f": {"goal": "max"}}, "pattern": "a"}, "both pattern and an output with a goal"),
        ({"outputs": {"f": {"goal": "min"}}}, "maximize contradicts"),
        ({"decimal": "comma"}, "decimal = "),
    ],
)
def test_mistakes_are_refused_before_any_work(options, message):
    with pytest.raises(InputError, match=message):
        islands.minimize(Command(["echo", "{x0}"], **options), [(0, 1)], maximize=True)


def test_a_goal_and_limits_from_several_files_on_two_workers(write, tmp_path):
    write("sim.sh", """printf 'n;area\\n%s;%s,5\\n' $1 $(($1 * $1)) > size.csv; echo $((9 - $1)) > rest""")
    write("size.csv", "n;area\n0;0")  # left from a trial by hand
    text = """
        [problem]
        command = ["sh", "sim.sh", "{n}"]
        files = "."
        variables.n = { low = 0, high = 9, integer = true }
        [problem.outputs]
        n = { file = "size.csv", column = 1, goal = "max" }
        area = { file = "size.csv", column = "area", at_least = 4, at_most = 40 }
        rest = { file = "rest" }
        """
    result = islands.run(write("run.toml", text), workers=2, seed=1, max_evals=30, run_dir=tmp_path / "run")
    assert (result.fun, result.feasible, result.outputs) == (6, True, {"n": 6, "area": 36.5, "rest": 3})
    assert {row["rest"]: row["violation"] for row in result.evaluations}.items() >= {(9, 3.5), (2, 9.5)}


def test_known_points_are_held_to_the_limits():
    command = Command(["echo", "9 {x0}"], outputs={"f": {"column": 1, "goal": "min"}, "g": {"column": 2, "at_most": 1}})
    known = [([2], {"value": 0, "g": 2}), ([0.5], {"value": 1, "g": 0.5})]
    assert islands.minimize(command, [(0, 3)], known=known, max_evals=1, seed=1).fun == 1
    with pytest.raises(InputError, match=r'known\[0\] has no number for "g"'):
        islands.minimize(command, [(0, 3)], known=[([2], 0)])


def test_a_json_object_gives_further_outputs_but_no_misspelt_key():
    def run(key):
        return islands.minimize(Command(["echo", json.dumps({"value": 1, key: 2})], stdin=True), [(0, 1)], max_evals=1)

    assert run("mass").outputs == {"mass": 2}
    with pytest.raises(islands.ObjectiveError, match='did you mean "constraints"'):
        run("constraint")


def test_a_resumed_run_must_read_the_same_numbers_but_may_record_others(write):
    def identity(lines):
        text = f'[problem]\ncommand = ["echo"]\nstdin = true\nbounds = [[0, 1]]\n{lines}'
        return read_plan(write("run.toml", text))[0].problem.identity()

    plain = identity("")
    assert identity("outputs.f = { column = 1 }") == plain
    changes = ['outputs.f = { goal = "min" }', 'outputs.f = { goal = "min", column = 2 }', 'decimal = ","']
    others = [identity(lines) for lines in [*changes, 'delimiters = ["@", "@"]']]
    assert len({tuple(facts[label] for label in plain) for facts in [plain, *others]}) == 5
