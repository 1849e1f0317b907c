"""Input that is nested without end is refused at once."""

import pytest

import islands
from islands.config.toml import parse_toml


@pytest.mark.parametrize(
    "line",
    [
        "a." * 20_000 + "a = 1",
        "[" + "a . " * 20_000 + "a]",
        '"a".' * 20_000 + "a = 1",
        "b = {" + "'a'." * 99 + "a = 1}",
    ],
    ids=["bare", "header", "quoted", "inline"],
)
def test_a_deep_key_is_refused_with_its_line(line):
    with pytest.raises(islands.InputError, match=r"p\.toml: line 3 has a key that is nested too deeply"):
        parse_toml(f'text = """\n"""\n{line}'.encode(), "p.toml")


@pytest.mark.parametrize("depth", [150, 20_000])
def test_deep_lists_are_refused(depth):
    with pytest.raises(islands.InputError, match="nested too deeply"):
        parse_toml(f"args = {'[' * depth}{']' * depth}".encode(), "p.toml")


def test_dots_in_texts_comments_and_numbers_are_no_keys():
    dots = "a." * 99
    tables = parse_toml(f'# {dots}\n"{dots}" = "{dots}"\nx = {[1.5] * 99}'.encode(), "p.toml")
    assert tables == {dots: dots, "x": [1.5] * 99}


def test_deep_args_are_refused_and_others_arrive():
    def nested(depth):
        value = 1
        for _ in range(depth):
            value = {"inner": value}
        return value

    circle = []
    circle += [circle, circle]
    for args in (nested(5000), circle):
        with pytest.raises(islands.InputError, match="args is nested too deeply"):
            islands.minimize(lambda x, a: 0, [(0, 1)], args=(args,), max_evals=1)
    assert islands.minimize(lambda x, a: a == nested(99), [(0, 1)], args=(nested(99),), max_evals=1).fun == 1
