"""Placeholders, and the braces that belong to the program."""

import string
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands import Command, InputError, Real
from islands.problem.external.placeholders import Placeholders
from islands.problem.space import Space

POINT = {"R1": 1.5, "R2": 2.0}
SPACE = Space((Real(0, 1),) * 2, tuple(POINT))


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def filled(deck, **options):
    """The deck as a program gets it."""
    Path("deck").write_text(deck)
    Command(["sh", "-c", f'cp deck "{Path.cwd()}/seen"; echo 0'], template="deck", **options)(POINT)
    return Path("seen").read_text()


@given(
    delimiters=st.sampled_from([("{", "}"), ("<<", ">>"), ("@", "@"), ("${", "}"), ("{{", "}}"), ("%(", ")s")]),
    texts=st.lists(st.text(string.punctuation + " \nab", max_size=6).map(" {} ".format), min_size=3, max_size=3),
)
def test_only_placeholders_change_whatever_surrounds_them(delimiters, texts):
    first, second = "R1".join(delimiters), "R2:.3f".join(delimiters)
    text = texts[0] + first + texts[1] + second + first + texts[2]
    assert Placeholders(SPACE, delimiters).fill(text, POINT) == f"{texts[0]}1.5{texts[1]}2.0001.5{texts[2]}"


def test_a_variable_that_does_not_apply_is_an_empty_text():
    assert Placeholders(SPACE).fill("a={R1} b={R2} c={R2:8.3f} {R3}", {"R1": 1}) == "a=1 b= c= {R3}"


def test_other_delimiters_leave_all_braces_to_the_program(caplog):
    deck = ".param R1=<<R1>> R2=<<R2:.1e>>\nRa a b {2*R1}\nRb b c {R2} {R3}"
    expected = ".param R1=1.5 R2=2.0e+00\nRa a b {2*R1}\nRb b c {R2} {R3}"
    assert filled(deck, delimiters=["<<", ">>"]) == expected and not caplog.text
    assert Command(["echo", "@R1@"], delimiters=("@", "@"))({"R1": 7}) == 7
    with pytest.raises(InputError, match="has <<r2>>, which is no variable; did you mean <<R2>>"):
        filled("<<R1>> <<r2>>", delimiters=["<<", ">>"])
    with pytest.raises(InputError, match=r"delimiters = .* must be the two texts"):
        filled("", delimiters="<>")


@pytest.mark.parametrize(
    "definition", [".param R3=1k", ".PARAM a=1 r3 = {2*a}", ".param a=1\n+ R3=1k", "#define R3 5", ".include parts.inc"]
)
def test_a_name_that_the_deck_defines_is_no_typo(definition):
    Path("parts.inc").write_text(".param R3=1k" if "include" in definition else "")
    assert filled(f"{definition}\n{{R1}} {{R2}} {{R3}}", files="parts.inc") == f"{definition}\n1.5 2.0 {{R3}}"


@pytest.mark.parametrize("line", ["{R3}", "* .param R3=1k\n{R3}", ".param R3={R3}", ".param R1=1k\n{r1}"])
def test_any_other_near_name_is_refused(line):
    with pytest.raises(InputError, match="which is no variable; did you mean"):
        filled("{R1} {R2}\n" + line)


@pytest.mark.parametrize("expression", ["{2*R1}", "{ R1 }", "{sqrt(r1)}", "'R1/2'", "{R1+{R2}}"])
def test_a_variable_in_an_expression_is_pointed_out_unless_the_deck_gets_its_value(expression, caplog):
    body = f"\nRa a b {{R1}} {{R2}}\nRb b 0 {expression}\n* not {{2*R2}}\nRc b 0 {{2*R10}}"
    filled(".param R1={R1}" + body)
    assert not caplog.messages
    filled(".param R1=1k" + body + "\nX1 a b filter R1={R1}")
    [remark] = caplog.messages
    assert remark.startswith('line 3 of the template "deck" has') and "R1={R1}" in remark


def test_json_and_shell_scripts_get_no_remark(caplog):
    filled('{"R1": {R1}}\nR2=$(echo {R2})\necho ${R2}')
    assert not caplog.messages
