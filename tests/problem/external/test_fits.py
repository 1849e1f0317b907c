"""Fitting a program's outputs to data."""

import json
import math
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
from islands import Command, InputError
from islands.config.problem import problem_from_arguments
from islands.problem.external.answer import AnswerReader
from islands.problem.external.interpolation import Grid, interpolate
from islands.problem.external.output_file import NoValueError
from islands.runs.check import check
from islands_cli.findings import as_data, as_text

BOUNDS = {"a": (0, 5), "b": (-2, 2)}
# The line a * t + b. It stops early for a above 4.
LINE = """BEGIN {
    print "t y" > "line.txt"
    for (t = 0; t <= (a > 4 ? 2 : 4); t++) printf "%d %.17g\\n", t, a * t + b > "line.txt"
    printf "sum = %.17g\\nslope = %.17g\\n", a + b, a
}"""
WORDS = ["awk", "-v", "a={a}", "-v", "b={b}", "-f", "line.awk"]
FILE = f"""
seed = 1
stop.max_evals = 3
[problem]
command = {json.dumps(WORDS)}
variables = {{ a = [0, 4], b = [-2, 2] }}
outputs.y = {{ file = "line.txt", column = "y", along = "t", fit = "data.csv" }}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write("line.awk", LINE)
    write("data.csv", "t,y\n3.5,8\n0.5,2\n1,NA\n2,5\n2,5\n")


def program_with(outputs, **options):
    return problem_from_arguments(Command(["sim"], stdin=True, outputs=outputs), BOUNDS, (), options).objective


def answer_of(program, printed):
    Path("islands.stdout").write_text(printed)
    return AnswerReader(program.value, program.outputs, program.decimal).read(Path())


def residuals_of(printed, data, **keys):
    Path("d.txt").write_text(data)
    return answer_of(program_with({"y": {"fit": "d.txt"} | keys}), printed)["residuals"].tolist()


def test_a_curve_and_a_number_are_fitted_although_some_calls_stop_early():
    outputs = {
        "y": {"file": "line.txt", "column": "y", "along": "t", "fit": "data.csv", "sigma": 0.1},
        "sum": {"pattern": r"sum = (\S+)", "fit": 3},
        "slope": {"pattern": r"slope = (\S+)", "at_most": 3},
    }
    result = islands.minimize(Command(WORDS, outputs=outputs), BOUNDS, x0={"a": 4.5, "b": 0}, max_evals=40, seed=1)
    assert result.x == pytest.approx({"a": 2, "b": 1}, abs=1e-6) and result.failures and result.feasible
    assert result.n_data == 5 and "skipped 1 missing measurement" in result.message
    assert result.outputs == pytest.approx({"sum": 3, "slope": 2}, abs=1e-6)


def test_a_mismatch_in_every_call_is_the_error_of_the_run():
    command = Command(WORDS, outputs={"y": {"file": "line.txt", "column": 2, "fit": [1, 2]}})
    with pytest.raises(islands.ObjectiveError, match=r"rows where its fit has 2\..* along = 1"):
        islands.least_squares(command, BOUNDS, max_evals=3, seed=1)


def test_residuals_are_weighted_and_joined_in_order_and_can_be_told_apart(write):
    write("lab.csv", "error;U;when\n0,5;1;0,5\n;;1\n2;7;1,5\n")
    lab = {"file": "lab.csv", "column": "U", "along": 3, "sigma": "error"}
    outputs = {
        "last": {"column": 2, "fit": 7, "sigma": 4},
        "y": {"column": 2, "along": 1, "fit": lab},
        "z": {"column": "z", "fit": [1, math.nan, 1]},
    }
    program = program_with(outputs)
    answer = answer_of(program, "t y z\n0 1 2\n1 3 nan\n2 5 4\nElapsed 9 s")
    assert answer.keys() == {"last", "residuals"} and answer["residuals"].tolist() == [-0.5, 2, -1.5, 1, 3]
    name, data, part, along = program.fitted[1]
    assert (name, data.grid.points.tolist(), data.values.tolist(), data.missing) == ("y", [0.5, 1.5], [1, 7], 1)
    assert (data.values + answer["residuals"][part] * data.sigma).tolist() == [2, 4] and along == "column 1"


@pytest.mark.parametrize(
    ("printed", "data", "keys", "expected"),
    [
        ("0 1\n1 2\n2 4", "1\nNA\n1", {"column": 2}, [0, 3]),
        ("t y\n0 1\n1 2", "measured\n1\n1", {"column": "y"}, [0, 1]),
        ("1\n2", "1\n1", {"file": "islands.stdout"}, [0, 1]),
        ('{"y": [1, 2]}', "t,y\n0,1\n1,1", {}, [0, 1]),
        ('{"t": [0, 2], "u": [1, 3]}', "t,u\n1,0\n2,0", {"key": "u", "along": "t"}, [2, 3]),
        ("2 7\n1 5\n1 1\n0 0", "0.5 0\n1.5 0", {"column": 2, "along": 1}, [0.5, 6]),
        ("0 1\n1 2\n0 3", "0 0\n1 0\n0 0", {"column": 2, "along": 1}, [1, 2, 3]),
        ("0 1\n0.666667 2", "0 0\n0.667 0", {"column": 2, "along": 1}, [1, 2]),
        ("1e-17 1\n9.99999999e4 2", "0 0\n100000 0", {"column": 2, "along": 1}, [1, 2]),
    ],
)
def test_curves(printed, data, keys, expected):
    assert residuals_of(printed, data, **keys) == expected


def test_nan_in_the_curve_reaches_the_residuals():
    assert math.isnan(residuals_of("0 1\n1 nan\n2 1", "0 0\n1.5 0", column=2, along=1)[1])


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("0 1\n9.99 2", r"runs from 0 to 9\.99, but its data run from 0 to 10"),
        ("0.001 1\n10 2", r"runs from 0\.001 to 10, but"),
        ("0 1\n10 2\n0 3", "comes back to the abscissa 0"),
        ("0 1\nnan 2\n10 3", "the abscissa nan in its row 2"),
        ("0 1\n5\n10 3", "ambiguous whether line 2 is a row"),
        ("0\n10", "has no column 2"),
    ],
)
def test_a_curve_that_cannot_be_compared_fails_the_call(printed, message):
    with pytest.raises(NoValueError, match=message):
        residuals_of(printed, "0.0 0\n10.0 0", column=2, along=1)


@given(
    points=st.lists(st.integers(-50, 50), min_size=2, max_size=8).filter(lambda points: len(set(points)) > 1),
    shares=st.lists(st.floats(0, 1), min_size=1, max_size=5),
)
def test_a_parabola_is_interpolated_between_its_neighbours_in_any_order(points, shares):
    wanted = [min(points) + share * (max(points) - min(points)) for share in shares]
    found = interpolate(np.array(points, float) ** 2, Grid.of(np.array(points, float)), Grid.of(np.array(wanted)))
    for x, value in zip(wanted, found, strict=True):
        left, right = max(p for p in points if p <= x), min(p for p in points if p >= x)
        assert value == pytest.approx((left + right) * x - left * right, abs=1e-9)


CURVE = {"column": 2, "fit": "data.csv"}


@pytest.mark.parametrize(
    ("outputs", "options", "message"),
    [
        ({"y": CURVE | {"fit": "none.csv"}}, {}, r"outputs\.y\.fit: .*none\.csv: cannot be read"),
        ({"y": CURVE | {"column": "z"}}, {}, 'has no column "z", as line 1 names "t", "y"'),
        ({"y": CURVE | {"column": 3}}, {}, "has no column 3"),
        ({"y": {"fit": 3.2}}, {}, "1 measurement for 2 parameters"),
        ({"y": {"fit": math.nan}}, {}, "must be a finite number"),
        ({"y": {"fit": True}}, {}, "must be a data file"),
        ({"y": CURVE | {"sigma": 0}}, {}, "sigma = 0.* above 0"),
        ({"y": CURVE | {"sigma": math.inf}}, {}, "must be a finite number"),
        ({"y": CURVE | {"sigma": "error"}}, {}, "a column of uncertainties is named as in"),
        ({"y": CURVE | {"sigma": 1}}, {"sigma": 2}, "cannot stand beside the sigma of the output y"),
        ({"y": CURVE}, {"sigma": [1, 2]}, "2 numbers for 4 measurements"),
        ({"y": CURVE}, {"maximize": True}, "does not apply to a fit"),
        ({"y": CURVE | {"fit": {"file": "data.csv", "sigma": 0.1}}}, {}, "stands beside fit"),
        ({"y": CURVE | {"fit": {"file": "data.csv", "column": 1, "sigma": 2}}}, {}, 'line 4 has "NA" .* above 0'),
        ({"y": CURVE | {"fit": {"file": "data.csv", "along": 1}}}, {}, "needs along on the output too"),
        ({"y": CURVE | {"along": 2}}, {}, "is the output itself"),
        ({"y": CURVE | {"goal": "min"}}, {}, "both fit and goal"),
        ({"y": CURVE, "z": {"goal": "min"}}, {}, "z has a goal, but the fit of y"),
        ({"y": CURVE | {"at_most": 1}}, {}, "does not apply to a fitted curve"),
        ({"y": CURVE | {"row": 1}}, {}, "has a row, which gives one number"),
        ({"y": {"column": 2, "along": 1}}, {}, "applies only to a fitted output"),
        ({"residuals": CURVE}, {}, "needs another name"),
    ],
)
def test_mistakes_are_refused_before_any_call(outputs, options, message):
    with pytest.raises(InputError, match=message):
        program_with(outputs, **options)


def test_least_squares_needs_a_fitted_output():
    with pytest.raises(InputError, match='must have one with the key "fit"'):
        islands.least_squares(Command(WORDS), BOUNDS)


def test_a_run_is_carried_on_only_with_the_same_numbers(write):
    file = write("run.toml", FILE)
    islands.run(file, workers=1, run_dir="run")
    write("data.csv", "# saved again\nt;y\n3,5;8\n0,5;2\n1;\n2;5\n2;5\n")
    assert islands.run(file, workers=1, run_dir="run", max_evals=4).nfev == 4
    write("data.csv", "t,y\n3.5,9\n0.5,2\n1,NA\n2,5\n2,5\n")
    with pytest.raises(InputError, match="checksum of the data of y"):
        islands.run(file, workers=1, run_dir="run", max_evals=5)


def test_check_counts_the_points_and_shows_no_array(write):
    found = check(write("run.toml", FILE))
    assert "y: 4 points from data.csv, 1 skipped as missing" in as_text(found)
    data = as_data(found)
    assert data["fitted"] == {"y": {"file": "data.csv", "points": 4, "skipped": 1}}
    assert data["n_data"] == 4 and data["outputs"] == {}


def test_a_long_curve_is_read_quickly():
    values = np.arange(100_000) / 8
    program = program_with({"y": {"column": 2, "fit": values}})
    printed = "".join(f" {row} {value + 1:.8e}\n" for row, value in enumerate(values.tolist()))
    start = time.process_time()
    assert answer_of(program, printed)["residuals"].tolist() == [1] * len(values)
    assert time.process_time() - start < 2  # several times what it takes, for slow machines
