import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from islands import Choice, InputError, Integer, Real
from islands.config.arguments import plan_from_arguments

OWN = '[problem]\nobjective = "mine.py:function"\n'
VARIABLES = """
[problem.variables]
gain = [0, 10]
rate = { low = 0.001, high = 1, log = true }
stages = { low = 1, high = 8, integer = true }
solver = { choices = ["euler", "rk4"] }
gravity = 9.81
"""
NAMED = {
    "gain": (0, 10),
    "rate": Real(0.001, 1, log=True),
    "stages": Integer(1, 8),
    "solver": Choice(["euler", "rk4"]),
    "gravity": 9.81,
}
START = {"gain": 2, "rate": 0.01, "stages": 8, "solver": "rk4"}
SQUARE = [(0, 5), (0, 5)]


def problem(bounds=SQUARE, **options):
    return plan_from_arguments(sum, bounds, **options).problem


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def test_a_file_and_a_dict_give_the_same_variables(read):
    space = read(OWN + VARIABLES).problem.space
    assert space == problem(NAMED).space
    assert space.names == tuple(NAMED)
    assert space.variables == (Real(0, 10), NAMED["rate"], Integer(1, 8), Choice(("euler", "rk4")), Choice((9.81,)))


@pytest.mark.parametrize(
    ("written", "variable"),
    [
        ('["0", "1e1"]', Real(0, 10)),
        ('{ Low = "1", HIGH = 1e3, Integer = "yes" }', Integer(1, 1000)),
        ("{ low = 0.5, high = 3.5, integer = true }", Integer(1, 3)),
        ('{ choices = ["1.5"] }', Choice(("1.5",))),
        ("[1.000, 10.000]", Real(1, 10)),
        ('"rk4"', Choice(("rk4",))),
        ("200.000", Choice((200.0,))),
    ],
)
def test_forms_of_a_variable(read, written, variable):
    (found,) = read(f"{OWN}variables.a = {written}").problem.space.variables
    assert found == variable
    assert list(map(type, getattr(found, "options", ()))) == list(map(type, getattr(variable, "options", ())))


def test_three_zeros_after_the_point_are_decimals_where_a_real_number_is_expected(read):
    plan = read(OWN + "bounds = [[0, 5.000]]\nx0 = [2.000]\ntimeout = 3.000\n[stop]\ntarget = 1.000")
    assert (plan.problem.starts.tolist(), plan.problem.timeout, plan.description.stop.target) == ([[2]], 3, 1)


def test_text_from_python_is_never_taken_for_a_number():
    assert problem({"a": (0, 1), "version": "1.10"}).space.variables[1] == Choice(("1.10",))


def test_the_other_keys_of_a_file(read):
    keys = """
    args = [1, "a"]
    x0 = { gain = 2, rate = 0.01, stages = 8, solver = "rk4" }
    constraints = "mine.py:function"
    equalities = ["mine.py:function"]
    equality_tolerance = 0.5
    maximize = true
    noisy = true
    fresh_folder = true
    """
    found = read(OWN + keys + VARIABLES).problem
    assert (found.args, found.equality_tolerance, found.maximize, found.noisy) == ((1, "a"), 0.5, True, True)
    assert [(limit.lower, limit.upper) for limit in found.constraints] == [(-math.inf, 0), (0, 0)]
    assert found.space.decode(found.starts[0]) == START | {"gravity": 9.81}
    assert not found.folders.exists()


@pytest.mark.parametrize("marks", [[True, False], [1, 0], np.array([True, False]), np.eye(2)[0], ["yes", "0"]])
def test_integrality_for_each(marks):
    assert problem(integrality=marks).space.variables == (Integer(0, 5), Real(0, 5))


def test_integrality_for_all():
    assert problem(Bounds([0, 1], 5), integrality=True).space.variables == (Integer(0, 5), Integer(1, 5))


def test_starts_by_name_and_by_position():
    found = problem(NAMED, x0=[START, [2, 0.01, 8, "rk4", 9.81]])
    assert list(found.space.arguments(found.starts)) == [START | {"gravity": 9.81}] * 2


@pytest.mark.parametrize(
    ("constraint", "lower", "upper", "value"),
    [
        (LinearConstraint([[1, 10]], 0, 4), 0, 4, [21]),
        (Bounds([0, 1], 3), [0, 1], 3, [1, 2]),
        (NonlinearConstraint(np.prod, 1, 1), 1, 1, 2),
        ({"type": "INEQ", "fun": np.multiply, "args": 3}, 0, math.inf, [3, 6]),
        ({"type": "eq", "fun": np.multiply, "args": (3,)}, 0, 0, [3, 6]),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_scipys_constraints(constraint, lower, upper, value, vectorized):
    (found,) = problem(constraints=constraint, args=("not for SciPy's",), vectorized=vectorized).constraints
    assert np.all(found.lower == np.array(lower)) and np.all(found.upper == np.array(upper))
    answer = found.function.load(None)(np.array([[1.0, 2]] if vectorized else [1.0, 2]), *found.args)
    assert np.array_equal(answer, [value] if vectorized else value)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ('{ low = 1, high = 8, type = "integer" }', 'has no key "type"; write [0, 10] for a range, { low = 1, high'),
        ("{ min = 1, max = 8 }", 'has no key "min"; write [0, 10] for a range, { low = 1, high = 8, integer = true }'),
        ("[1, 2, 4]", "= [1, 2, 4] is not a pair of numbers; write [0, 10]"),
        ('["euler", "rk4"]', "= ['euler', 'rk4'] is not a pair of numbers"),
        ("[true, false]", "= [True, False] is not a pair of numbers"),
        ('"1.5"', '= "1.5" is ambiguous; remove the quotes, or write { choices = ["1.5"] } for the text'),
        ('"[0, 1]"', '= "[0, 1]" is ambiguous'),
        ('"false"', '= "false" is ambiguous'),
        ("{ low = 1, high = 10.000, integer = true }", "has the bound 10.000, which is ambiguous; write 10 or 10_000"),
        ("{ low = 1 }", 'needs the keys "low" and "high", or "choices"'),
        ("{ low = 1, choices = [1] }", "has choices, so it takes no other key"),
        ("[2, 1]", "has the lower bound 2.0 above the upper bound 1.0; swap them"),
        ("[0, inf]", "has the upper bound inf; the search needs finite bounds"),
        ("[-1e308, 1e308]", "spans -1e+308 to 1e+308, which is more than a float holds"),
        ("{ low = 0, high = 1, log = true }", "has the lower bound 0.0 on a log scale; it must be above 0"),
        ("{ low = 0, high = 8, log = true, integer = true }", "has the lower bound 0.0 on a log scale"),
        ("{ low = 1, high = 1e13, log = true, integer = true }", "reaches past the limit of 1,000,000,000,000"),
        ("{ low = 1, high = 8, log = true, step = 1 }", "has both a step and a log scale"),
        ("{ low = 1, high = 8, integer = true, step = 0.5 }", "cannot be whole in steps of 0.5 from 1.0"),
        ("{ low = 0, high = 9000, integer = true, step = 1.000 }", "has the step 1.000, which is ambiguous"),
        ("{ low = 0.2, high = 0.8, integer = true }", "has no whole number from 0.2 to 0.8"),
        ("{ low = 0, high = 1e16, integer = true }", "reaches past the limit of ±2,251,799,813,685,248"),
    ],
)
def test_a_bad_variable_in_a_file(read, written, message):
    assert refusal(read, f"{OWN}variables.a = {written}").startswith(f"run.toml: [problem] variables.a {message}")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", 'needs the key "bounds"'),
        ("variables = [0, 1]", "variables = [0, 1] must be a table with lines like gain = [0, 10]"),
        ("variables = {}", "variables is empty"),
        ("variables.a = { choices = [] }", "variables.a.choices = [] must be a list of one or more options"),
        ("bounds = { low = 0, high = 1 }", "bounds looks like one variable"),
        ("bounds = [[0, 1]]" + VARIABLES, "has both bounds and variables"),
        ("dimension = 2" + VARIABLES, "dimension = 2 disagrees with variables"),
        ('constraints = "gain < 2"' + VARIABLES, 'constraints = "gain < 2" must be a function that is at most 0'),
        ('equalities = ["mine.py"]' + VARIABLES, 'equalities[0] = "mine.py" must have the form'),
        ("equality_tolerance = -1" + VARIABLES, "equality_tolerance = -1 must be"),
    ],
)
def test_a_bad_problem_in_a_file(read, keys, message):
    assert refusal(read, OWN + keys).startswith(f"run.toml: [problem] {message}")


@pytest.mark.parametrize("key", ["variables = { a = [0, 1] }", "args = [1]"])
def test_keys_that_a_builtin_does_not_take(read, key):
    assert "applies to your own function only" in refusal(read, f'[problem]\nobjective = "sphere"\n{key}')


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": {"a": [1, 2, 4]}}, "bounds.a = [1, 2, 4] is not a pair of numbers; write (0, 10) for a range, Int"),
        ({"bounds": {"a": range(2)}}, "bounds.a = range(0, 2) is not a pair of numbers"),
        ({"bounds": {1: (0, 1)}}, "bounds has the name 1; a variable's name must be text"),
        ({"bounds": {"a": Choice("ab")}}, 'bounds.a = "ab" must be a list of one or more options'),
        ({"bounds": {"a": Choice({"a", "b"})}}, "bounds.a has its options in a set"),
        ({"bounds": {"a": Choice(range(10**30))}}, "bounds.a has more than the limit of 1,000,000 options"),
        ({"bounds": [Choice([1, 2])]}, "bounds[0] is a choice, which an array cannot hold"),
        ({"integrality": [1, 0, 1]}, "integrality has 3 entries for 2 variables"),
        ({"integrality": [1, 2]}, "integrality[1] = 2 must be true or false"),
        ({"x0": [1]}, "x0 has 1 values, but bounds has 2 variables"),
        ({"x0": [[1, 1], [1, 6]]}, "x0[1][1] = 6.0 is outside its bounds, 0.0 to 5.0"),
        ({"x0": START}, "x0 has names, but the variables have none"),
        ({"bounds": NAMED, "x0": START | {"gian": 1}}, 'x0 has no variable "gian"; did you mean "gain"?'),
        ({"bounds": NAMED, "x0": {"gain": 1}}, 'x0 lacks "rate"'),
        ({"bounds": NAMED, "x0": START | {"stages": 8.6}}, "x0.stages = 8.6 is outside its bounds, 1 to 8"),
        ({"bounds": NAMED, "x0": START | {"solver": "rk"}}, """x0.solver = "rk" must be one of ['euler', 'rk4']"""),
        ({"bounds": NAMED, "x0": START | {"gravity": 1}}, "x0.gravity = 1 must be one of [9.81]"),
        ({"constraints": [sum, 3]}, "constraints[1] = 3 must be a function that is at most 0 where it holds"),
        ({"equalities": 3}, "equalities = 3 must be a function that returns 0 where it holds"),
        ({"constraints": {"type": "le", "fun": sum}}, 'constraints.type = "le" must be "eq" or "ineq"'),
        ({"constraints": NonlinearConstraint(sum, 2, 1)}, "constraints has lb = 2.0 and ub = 1.0; lb must be at most"),
        ({"constraints": NonlinearConstraint(sum, [0] * 2, [1] * 3)}, "constraints must have as many numbers in lb"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "constraints has 3 columns for 2 variables"),
        ({"bounds": NAMED, "constraints": Bounds(0, 1)}, "constraints is linear in all variables, but solver is no"),
    ],
)
def test_a_bad_argument(arguments, message):
    assert refusal(problem, **arguments).startswith(message)
