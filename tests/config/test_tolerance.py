"""Files as people type and save them give the plan of the clean file."""

import codecs

import pytest

CLEAN = """\
seed = 1
sync = true  # répétable
[problem]
objective = "rastrigin"
dimension = 4
bounds = [-5.5, 5.5]
timeout = 90
[topology]
shape = "ladder5"
islands = 6
[algorithm]
name = "na"
neighbourhood = "von-neumann"
[migration]
strategy = "best-replaces-random"
[stop]
max_evals = 1_000_000
max_time = 86400
"""

SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "two marks": codecs.BOM_UTF8 + CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252 in a comment": CLEAN.encode("cp1252"),
    "shift-jis in a comment": CLEAN.replace("répétable", '表 "示').encode("shift-jis"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "end-of-file mark": CLEAN.encode() + b"\x1a",
}

TYPED = [
    ("[problem]", "[Problem]"),
    ("max_evals", "Max-Evals"),
    ('"rastrigin"', '" Rastrigin "'),
    ("rastrigin", "ｒａｓｔｒｉｇｉｎ"),
    ('name = "na"', 'NAME = "NA"'),
    ("neighbourhood", "neighborhood"),
    ("von-neumann", "Von_Neumann"),
    *[("ladder5", name) for name in ("5-neighbor", "5-neighbour", "five-neighbour", "Ladder_5")],
    ("best-replaces-random", "BRR"),
    *[("1_000_000", count) for count in ("1e6", '"1000000"', '"1e6"', "1000000.0")],
    ("[-5.5, 5.5]", '["-5.5", "5.5"]'),
    ("[-5.5, 5.5]", str([[-5.5, 5.5]] * 4)),
    *[("90", f'"{time}"') for time in ("90", "90s", "1.5m", "1 min 30 s")],
    *[("86400", f'"{time}"') for time in ("24h", "1d", "1 Day")],
    ("true", '"Yes"'),
    ("seed = 1", "seed\N{NO-BREAK SPACE}= 1"),
    ("répétable", r'"C:\temp\new.py:f"'),
]


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_as_saved(read, content):
    assert read(content) == read(CLEAN)


@pytest.mark.parametrize(("clean", "typed"), TYPED)
def test_as_typed(read, clean, typed):
    assert clean in CLEAN
    assert read(CLEAN.replace(clean, typed)) == read(CLEAN)


@pytest.mark.parametrize("short", ["BRW", "BRR", "RRW", "RRR"])
def test_a_strategy_by_its_initials(read, short):
    strategy = read(CLEAN.replace("best-replaces-random", short)).description.islands[0].migration.strategy
    assert "".join(word[0] for word in strategy.split("-")) == short.lower()


@pytest.mark.parametrize(
    ("written", "reference"),
    [
        ('"run #2/é.py:f"', "run #2/é.py:f"),
        ("'''run #2/é.py:f'''", "run #2/é.py:f"),
        (r'"\u00e9.py:f"', "é.py:f"),
        (r'"C:\\temp\\new.py:f"', "C:/temp/new.py:f"),
        (r"'C:\temp\new.py:f'", "C:/temp/new.py:f"),
    ],
)
def test_a_path_survives(read, written, reference):
    assert read(f"[problem]\nobjective = {written}\nbounds = [[0, 1]]").problem.objective.reference == reference
