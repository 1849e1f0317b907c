import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from islands import Choice, Integer, Real
from islands.problem.space import Space


def pairs(ends):
    return st.tuples(ends, ends).map(sorted)


NUMERIC = st.one_of(
    pairs(st.floats(-1e300, 1e300)).map(lambda pair: Real(*pair)),
    pairs(st.floats(1e-300, 1e300)).map(lambda pair: Real(*pair, log=True)),
    pairs(st.integers(-(2**51), 2**51)).map(lambda pair: Integer(*pair)),
)
OPTIONS = [None, True, 1, 1.0, -1, 2**63, 0.5, "a", "", (1, 2)]
CHOICES = st.lists(st.sampled_from(OPTIONS), min_size=1, max_size=4, unique_by=repr).map(tuple).map(Choice)
NAMED = st.lists(NUMERIC | CHOICES, min_size=1, max_size=4).map(
    lambda variables: Space(tuple(variables), tuple("abcd"[: len(variables)]))
)
UNNAMED = st.lists(NUMERIC, min_size=1, max_size=4).map(lambda variables: Space(tuple(variables)))
SHARES = st.lists(st.floats(0, 1), min_size=4, max_size=4)
few = settings(max_examples=50)


def point_at(space, shares):
    return (space.lower + shares[: len(space.lower)] * (space.upper - space.lower)).clip(space.lower, space.upper)


def values_at(space, point):
    x = space.decode(point)
    return list(x.values()) if space.names else x.tolist()


@few
@given(NAMED | UNNAMED, SHARES)
def test_every_point_of_the_box_gives_valid_values(space, shares):
    for variable, value in zip(space.variables, values_at(space, point_at(space, shares)), strict=True):
        if isinstance(variable, Choice):
            assert repr(value) in map(repr, variable.options)
            continue
        assert variable.low <= value <= variable.high
        if isinstance(variable, Integer):
            assert type(value) is int if space.names else value.is_integer()


@few
@given(NAMED | UNNAMED)
def test_the_corners_of_the_box_are_exactly_the_ends(space):
    reached = zip(values_at(space, space.lower), values_at(space, space.upper), strict=True)
    for variable, ends in zip(space.variables, reached, strict=True):
        if isinstance(variable, Choice):
            assert ends == (variable.options[0], variable.options[-1])
        else:
            assert ends == (variable.low, variable.high)


@few
@given(NAMED | UNNAMED, SHARES)
def test_values_survive_the_way_through_the_box(space, shares):
    values = values_at(space, point_at(space, shares))
    point = space.encode(values)
    assert space.contains(point[None])
    for variable, before, after in zip(space.variables, values, values_at(space, point), strict=True):
        if isinstance(variable, Real) and variable.log:
            assert math.isclose(before, after, rel_tol=1e-12)
        else:
            assert repr(before) == repr(after)


def test_the_ends_of_a_whole_variable_are_as_likely_as_the_rest():
    space = Space((Integer(-1, 2),))
    points = np.linspace(space.lower, space.upper, 400)
    assert np.unique(space.numbers(points), return_counts=True)[1].tolist() == [100] * 4


@pytest.mark.parametrize("options", [(-1, 2**63), (1, True, 1.0), (np.zeros(2), np.ones(2))])
def test_options_that_numpy_or_equality_would_confuse_stay_apart(options):
    space = Space((Choice(options),), ("a",))
    assert [repr(space.decode(space.encode([option]))["a"]) for option in options] == list(map(repr, options))


def test_fixed_variables_are_no_part_of_the_box():
    space = Space((Real(2, 2), Integer(0, 4), Choice(("a",)), Choice(("b", "c"))), tuple("wxyz"))
    assert (len(space.lower), space.size) == (2, 10)
