import asyncio
import itertools
import json
import re
import sys
import threading
from pathlib import Path

import msgspec
import psutil
import pytest

import islands
from islands.monitor import view
from islands.monitor.progress import IslandProgress, Progress

BOX = [(-5, 5)] * 3
SEARCH = {"algorithm": "pga", "n_islands": 2, "seed": 1}


def sphere(x):
    return float((x**2).sum())


def test_a_callback_sees_the_improvements_and_changes_nothing(capfd):
    seen = []
    result = islands.minimize(sphere, BOX, max_evals=1500, callback=seen.append, **SEARCH)
    plain = islands.minimize(sphere, BOX, max_evals=1500, **SEARCH)
    assert (result.fun, result.nfev, result.reason) == (plain.fun, plain.nfev, "max_evals")
    assert len(seen) > 10 and {best.fun for best in seen} <= {entry.fun for entry in result.history}
    assert all(best.reason == "running" and sphere(best.x) == best.fun for best in seen)
    assert seen[-1].fun == result.fun and capfd.readouterr() == ("", "")


def test_endless_improvements_are_thinned_but_the_last_is_told():
    falling, seen = itertools.count(0, -1), []
    result = islands.minimize(lambda x: next(falling), BOX, max_evals=12_001, callback=seen.append, **SEARCH)
    assert 100 < len(seen) < len(result.history) / 2 and seen[-1].fun == result.fun


def test_a_callback_is_called_without_improvements():
    seen = []
    pause = threading.Event()
    options = SEARCH | {"max_time": 60, "callback": lambda best: seen.append(best) or len(seen) == 2}
    result = islands.minimize(lambda x: float(pause.wait(0.005)), BOX, **options)
    assert result.reason == "callback" and seen[1].nfev > seen[0].nfev


def stop_by_raising(best):
    if best.fun < 0.5:
        raise StopIteration


def test_a_callback_ends_the_run_repeatably():
    one, other = (
        islands.minimize(sphere, BOX, callback=callback, **SEARCH)
        for callback in (lambda best: best.fun < 0.5, stop_by_raising)
    )
    assert (one.reason, one.success) == ("callback", True) and one.fun < 0.5
    assert (one.fun, one.nfev, one.reason) == (other.fun, other.nfev, other.reason)
    assert not islands.minimize(sphere, BOX, target=-1, callback=lambda best: True, **SEARCH).success
    assert islands.minimize(sphere, BOX, max_evals=99, callback=lambda best: 12, **SEARCH).reason == "max_evals"


def test_a_callback_ends_a_run_in_the_event_loop():
    run = islands.minimize_async(sphere, BOX, max_time=60, callback=lambda best: True, **SEARCH)
    assert asyncio.run(run).reason == "callback"


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_a_callback_saves_the_run_and_is_raised(workers, tmp_path, write, all_gone):
    file = write("p.toml", '[problem]\nobjective = "sphere"\ndimension = 3\n[topology]\nislands = 2\nshape = "ring"')
    before, family = set(psutil.Process().children(recursive=True)), []

    def callback(best):
        family.extend(set(psutil.Process().children(recursive=True)) - before)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        islands.run(file, workers=workers, seed=1, max_time=60, run_dir=tmp_path / "run", callback=callback)
    saved = json.loads((tmp_path / "run" / "result.json").read_text())
    assert saved["reason"] == "failed" and saved["x"] and all_gone(family) and bool(family) == (workers > 1)


@pytest.mark.parametrize("option", [{"callback": 3}, {"callback": asyncio.sleep}, {"progress": "yes"}])
def test_unusable_arguments_are_refused(option):
    with pytest.raises(islands.InputError, match=next(iter(option))):
        islands.minimize(sphere, BOX, **option)


def test_the_manual_s_example_runs():
    manual = (Path(__file__).parents[2] / "docs" / "watching.md").read_text(encoding="utf-8")
    exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0], {})


def test_a_pipe_gets_a_line_even_during_a_long_call(start):
    code = "import islands, threading; islands.minimize(lambda x: threading.Event().wait(), [(0, 1)], progress=True)"
    program = start(sys.executable, "-c", code)
    program.wait_for("evaluations")
    assert re.fullmatch(r"islands: 0:\d\d best -, 0 of 10,000 evaluations, 0 evals/s\n", program.err)


def running(hosts):
    rows = tuple(
        IslandProgress(i, host, "pga", 10**7, -1.234567e-100, 10**5, 10**5, i == 1) for i, host in enumerate(hosts)
    )
    return Progress(
        "running", "", 10.0, 250, 25.0, 3, 0.5, trend=(8.0, 2.0, 0.5), budget=1000, islands=rows, flagged=(2,)
    )


def test_the_view_has_a_row_for_each_of_few_islands():
    lines = view.view(running(["a" * 99, "\x1b[2J\n", "[red]c"]), 80, 24)
    text = "\n".join(lines)
    assert all(part in text for part in ("█▅▁", " 25%", "0:30 left", "25 evals/s", "3 failed", "[red]c", "?[2J?"))
    assert [line.split("  ")[-1] for line in lines[-3:]] == ["searching", "missing", "flag up"]
    assert max(map(len, lines)) <= 80 and view.encodable(text, "ascii").isascii()


@pytest.mark.parametrize("hosts", [1, 4, 256])
def test_many_islands_are_summed_to_fit(hosts):
    lines = view.view(running([f"host{island % hosts}" for island in range(256)]), 80, 24)
    assert len(lines) < 24 and sum(int(line.split()[0]) for line in lines[7:]) == 256
    assert "1 missing" in "".join(lines) or hosts == 256


def test_a_line_counts_the_missing_islands():
    assert view.line(running(["a", "b"])).endswith(", 1 island missing")


def test_the_nearer_limit_counts():
    progress = msgspec.structs.replace(running(["a"]), max_time=20.0).later(5)
    assert (progress.share_done, progress.seconds_left) == (0.75, 5)


def test_a_resumed_run_does_not_announce_an_old_failure_again(tmp_path, caplog):
    for budget in (20, 30):
        islands.minimize(lambda x: x[0] if x[0] < 0.5 else 1 / 0, [(0, 1)], max_evals=budget, seed=1, run_dir=tmp_path)
        assert caplog.text.count("an evaluation failed") == 1
