import html
import json
import os
import re
import shutil
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from msgspec.structs import replace

import islands
from islands.algorithms.registry import ALGORITHMS
from islands.evaluation.sample import Sample
from islands.report import advice, points
from islands.report.page import write_report
from islands.report.stored import read_run
from islands.report.traffic import traffic_of
from islands.serialization import pack
from islands.storage.files import framed
from islands.storage.folder import read_checkpoint

HOSTILE = '<img src=x onerror="alert(1)">$\\nope{$'
LABEL = re.compile('aria-label="[^"]*"')


def sphere(x):
    return (x**2).sum(axis=1)


def run(folder, fun=sphere, bounds=((-1, 2),) * 2, **options):
    usual = {"algorithm": "de", "n_islands": 4, "max_evals": 3000, "seed": 1, "vectorized": fun is sphere}
    return islands.minimize(fun, bounds, run_dir=folder, **usual | options)


def page_of(folder):
    return write_report(folder).read_text(encoding="utf-8")


def words(page, section):
    inside = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", inside)).split())


def sections(page):
    return re.findall(r'<section id="([^"]*)"', page)


class Restarts(islands.Algorithm):
    """Its population is empty, and it knows of three minima."""

    def ask(self):
        self.method = f"_{HOSTILE}"
        return np.array([[-1.0], [-1.001], [0.0], [1.0]])

    def tell(self, values):
        self.found = values

    def optima(self):
        return np.array([[-1.0], [-1.001], [0.0], [1.0]]), self.found


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    def gain(p):
        if p["layers"] == 3:
            raise ValueError(f"</pre><script>{HOSTILE}\x1b\ud7ff")
        return -((np.log10(p["rate"]) + 3) ** 2) - p[HOSTILE] - (p["kind"] != "<b>") + p["layers"]

    variables = {
        "rate": islands.Real(1e-6, 1, log=True),
        HOSTILE: (0, 1),
        "kind": islands.Choice(["<b>", len, None]),
        "layers": islands.Integer(1, 5),
        "constant": (2, 2),
    }
    folder = tmp_path_factory.mktemp("run")
    options = {"maximize": True, "constraints": [lambda p: p["rate"] - 0.01], "topology": "star"}
    return folder, run(folder, gain, variables, algorithm=["de", "cmaes", "local", "pso"], **options)


@pytest.fixture(scope="module")
def mixed_page(mixed):
    return page_of(mixed[0])


def test_the_report_has_every_part(mixed, mixed_page):
    (folder, result), page = mixed, mixed_page
    best = words(page, "best")
    assert f"{HOSTILE} 0 on lower bound" in best and "layers 5 on upper bound" in best and "constant 2 fixed" in best
    assert "kind <b>" in best and "2 on or near a bound" in best and "good points" in best
    assert "memespace" in words(page, "topology")
    assert all(f"{row.name} {row.nfev:,} {row.improvements}" in words(page, "algorithms") for row in result.algorithms)
    assert f"{result.failures['raised']:,} raised" in words(page, "failures")
    assert f"ValueError: </pre><script>{HOSTILE}" in words(page, "failures")
    assert re.search(
        r"Where layers [≤≥] 3 and layers [≤≥] 3, (\S+) of \1 points failed. Elsewhere, 0", words(page, "failures")
    )
    assert f"seed 1 versions islands {islands.__version__}, numpy {np.__version__}" in words(page, "repeat")
    rate = points.variable_rows(read_run(folder))[0]
    assert rate.best_at == points.STRIP_WIDTH // 2 and len(rate.good_at) > 1
    assert all(optimum.fun <= result.fun for optimum in points.other_optima(read_run(folder)))


def test_the_users_problem_comes_first(mixed, mixed_page):
    result, table = mixed[1], pandas.DataFrame(mixed[1].evaluations)
    assert sections(mixed_page)[:11] == [
        "best", "constraints", "importance", "pair", "slices", "parallel", "failures", "convergence", "durations",
        "timeline", "evaluations",
    ]  # fmt: skip
    assert f"holds {(table.rate > 0.01).mean():.0%}" in words(mixed_page, "constraints")
    assert f"{table.id[table.fun == result.fun].iloc[0]} {result.fun:.7g}" in words(mixed_page, "evaluations")
    assert "It settled early" in words(mixed_page, "convergence")


# It stands outside the page's policy, and does what a reader would: it clicks twice on the head of the third column.
CLICKS = """<script>addEventListener("load", () => {
  const table = document.querySelector("table.sortable"), seen = [];
  for (const _ of [1, 2]) {
    table.querySelectorAll("th button")[2].click();
    seen.push([...table.tBodies[0].rows].map((row) => Number(row.cells[2].dataset.number)));
  }
  document.title = JSON.stringify(seen);
});</script>"""


def test_chromium_shows_it_with_names_as_text_nothing_to_load_and_a_table_that_sorts(mixed_page, start, tmp_path):
    if not (chromium := shutil.which("chromium")) and os.environ.get("CI") != "true":
        pytest.skip("chromium is not on the PATH")
    assert chromium
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --window-size=1120,1400"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    (page := tmp_path / "report.html").write_text(mixed_page.replace("<head>", f"<head>{CLICKS}"), encoding="utf-8")
    own = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'shot.png'}", "--dump-dom"]
    document, log = start(chromium, *flags.split(), *own, page.as_uri()).process.communicate()
    assert "CONSOLE" not in log  # where it tells of whatever the page's policy kept out
    tags = re.findall(r"<(\w+)", re.sub(r'"[^"]*"', "", document))
    assert not {"img", "b", "iframe", "object"} & set(tags) and tags.count("script") == 2
    assert all(
        link.startswith(("#", "data:"))
        for link in re.findall(r'<[^>]*(?:href="|src="|url\()([^>]*)', LABEL.sub("", document))
    )
    assert HOSTILE in words(document, "best") and HOSTILE in words(document, "slices")
    up, down = json.loads(re.search("<title>(.*)</title>", document)[1])
    assert up == sorted(up) == down[::-1] and len(set(up)) > 10
    charts = imread(tmp_path / "shot.png")[900:, :, :3]
    assert (np.ptp(charts, axis=2) > 0.3).sum() > 2000


def test_a_fit_shows_its_data_and_errors(tmp_path):
    t = np.linspace(0, 4, 30)
    y = 5 * np.exp(-t / 2) + np.random.default_rng(1).normal(0, 0.1, 30)
    bounds, options = {"a": (0, 10), "k": (0, 2)}, {"max_evals": 60, "seed": 1, "run_dir": tmp_path, "data": (t, y)}
    fit = islands.least_squares(lambda x: x["a"] * np.exp(-x["k"] * t) - y, bounds, **options)
    page = page_of(tmp_path)
    assert f"k {fit.x['k']:.4f} ± {fit.x_errors['k']:.4f}" in words(page, "best")
    assert re.findall("<h2>(.*)</h2>", page)[1:4] == ["Data and model", "Residuals", "Correlations of the parameters"]
    assert f">{fit.covariance[0, 1] / fit.x_errors['a'] / fit.x_errors['k']:+.2f}<" in page
    assert not {"constraints", "outputs", "failures", "topology", "front"} & set(sections(page))


def test_a_folder_of_format_1_is_drawn_from_the_points_that_its_islands_kept(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1", tmp_path / "run")
    shown = sections(page_of(folder))
    assert {"best", "slices", "parallel", "convergence", "topology"} <= set(shown) and "timeline" not in shown


def test_the_advice_on_the_budget(tmp_path):
    def advice_after(calls):
        run(tmp_path, bounds=[(1, 2)], algorithm="auto", n_islands=1, max_evals=calls, fun=next_value)
        return " ".join(advice.on_budget(read_run(tmp_path)))

    values = iter([*range(100, 70, -1), *(71 - 1e-4 * np.arange(70))])
    next_value = lambda x: next(values)  # noqa: E731
    assert advice_after(30).startswith("It was still improving") and "went from 81 to 71" in advice_after(30)
    assert "may still help. The last real gain came at evaluation 30 of 60" in advice_after(60)
    assert advice_after(100).startswith("It settled early")


def test_a_bound_is_judged_on_the_variables_own_scale(tmp_path):
    variables = {"on": (0, 1), "near": (0, 1), "log": islands.Real(1e-9, 1, log=True)}
    run(tmp_path, lambda p: 0, variables, x0={"on": 1 - 1e-7, "near": 1e-4, "log": 1e-7}, n_islands=1, max_evals=1)
    assert points.bounds_touched(read_run(tmp_path)) == {0: "on upper bound", 1: "near lower bound"}


def test_an_algorithm_names_its_optima(tmp_path):
    run(tmp_path, lambda x: abs(x[0] + 1), [(-2, 2)], algorithm=Restarts, n_islands=1, max_evals=20)
    page = page_of(tmp_path)
    assert "1 x[0] 0 2 x[0] 1 Each differs" in words(page, "optima")
    assert f"_{HOSTILE}" in words(page, "convergence") and "<img" not in page


@pytest.mark.parametrize("answer", [lambda self: 1 / 0, lambda self: (np.zeros((2, 7)), np.zeros(2))])
def test_broken_optima_cost_no_checkpoint(tmp_path, answer):
    broken = type("Broken", (Restarts,), {"optima": answer})
    assert run(tmp_path, bounds=[(-2, 2)], algorithm=broken, n_islands=1, max_evals=20).success
    assert len(read_run(tmp_path).states[0].history.optima) == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_kept_points_have_their_true_values(tmp_path, algorithm):
    result = run(tmp_path, algorithm=algorithm, n_islands=2, max_evals=403)
    for state, island in zip(read_run(tmp_path).states.values(), result.islands, strict=True):
        kept = Sample.joined([state.history.good, state.history.optima])
        assert len(kept) and sphere(kept.points).tolist() == kept.values.tolist()
        curve = state.history.curve_to(state.best)
        assert curve[-1, 1] == island.fun and (np.diff(curve[:, 0]) > 0).all()


def test_histories_survive_resuming_and_cross_the_network(tmp_path):
    options = {"sync": True, "topology": "ring", "max_evals": 4000}
    result = run(tmp_path / "whole", **options)
    run(tmp_path / "resumed", **options | {"max_evals": 1500})
    run(tmp_path / "resumed", **options)
    run(tmp_path / "network", workers=2, **options)
    whole, resumed, network = (read_run(tmp_path / name) for name in ("whole", "resumed", "network"))
    assert traffic_of(whole) == {((row.id - 1) % 4, row.id): row.received for row in result.islands}
    assert all(traffic_of(whole).values())
    assert traffic_of(whole) == traffic_of(resumed) == traffic_of(network)
    for island, state in whole.states.items():
        assert pack(state.history) == pack(resumed.states[island].history) == pack(network.states[island].history)


def test_a_running_run_and_a_killed_one(tmp_path):
    pages = []

    def look(result):
        pages.append(page_of(tmp_path / "run"))
        shutil.copytree(tmp_path / "run", tmp_path / "killed")
        return True

    run(tmp_path / "run", bounds=[(-1, 2)], n_islands=1, max_evals=50)
    run(tmp_path / "run", bounds=[(-1, 2)], n_islands=1, callback=look)
    assert 'badge running">running' in pages[0] and "Convergence" in pages[0]
    assert "it can be resumed" in page_of(tmp_path / "killed")


def test_no_value_no_feasible_point_and_noise(tmp_path):
    with pytest.raises(islands.ObjectiveError):
        run(tmp_path / "failed", lambda x: 1 / 0, max_evals=30)
    page = page_of(tmp_path / "failed")
    assert "No evaluation has given a value" in page and "ZeroDivisionError" in words(page, "failures")
    run(tmp_path / "infeasible", bounds=[(-1, 2)], constraints=[lambda x: 2 + x[:, 0]], max_evals=500)
    page = page_of(tmp_path / "infeasible")
    assert "least violation" in words(page, "by-island") and "optima" not in sections(page)
    assert "No point has met the constraints" in words(page, "convergence")
    noise = np.random.default_rng(1)
    result = run(
        tmp_path / "noisy", lambda x: x @ x + noise.normal(), [(-1, 2)], n_islands=1, noisy=True, max_evals=700
    )
    assert f"± {result.standard_error:.2g}" in page_of(tmp_path / "noisy")


def test_a_large_long_run_stays_small(tmp_path):
    result = run(tmp_path, bounds=[(-1, 2)] * 1100, algorithm="ehc", n_islands=256, max_evals=1024)
    assert len(str(result).splitlines()) < 60 and len(repr(result)) < 250
    # As if every island had improved throughout ten million evaluations.
    stored_run, counts = read_run(tmp_path), np.geomspace(1, 1e7, 110)
    assert not any(len(state.history.good) for state in stored_run.states.values())
    curve = np.column_stack([counts, 1 / counts, 0 * counts])
    states = [
        (i, pack(replace(own, history=replace(own.history, curve=curve)))) for i, own in stored_run.states.items()
    ]
    checkpoint = read_checkpoint(tmp_path, stored_run.description)
    history = tuple(replace(checkpoint.history[0], nfev=5000 * n, value=1 / n) for n in range(1, 2001))
    (tmp_path / "checkpoint.msgpack").write_bytes(framed(replace(checkpoint, states=states, history=history)))
    page = page_of(tmp_path)
    assert len(page.encode()) < 5e6 and "1,000 of 1,100 variables" in words(page, "best")


def test_a_dense_topology_is_a_matrix(tmp_path):
    run(tmp_path, bounds=[(-1, 2)], algorithm="ehc", n_islands=60, topology="complete", max_evals=800)
    assert "from island" in words(page_of(tmp_path), "topology")


def test_the_command_needs_none_of_the_users_code(cli, write, tmp_path):
    write("model.py", "def loss(x): return float(x @ x)")
    write("my run.toml", '[problem]\nobjective = "model.py:loss"\nbounds = [[-1, 1]] # <i>\n[stop]\nmax_evals = 200')
    result = islands.run(tmp_path / "my run.toml", workers=1, run_dir=tmp_path / "run")
    write("model.py", "raise SystemExit(9)")
    assert cli("report", "run").finish().out.strip() == str(Path("run", "report.html"))
    recipe = words((tmp_path / "run" / "report.html").read_text(encoding="utf-8"), "repeat")
    assert f"islands run 'my run.toml' --seed {result.seed} --workers 1 --max-evals 200" in recipe and "# <i>" in recipe
    assert "is no run folder" in cli("report", "nowhere").finish(2).err


@pytest.mark.parametrize("damage", [{"nfev": "many"}, {"islands": [{}]}, {"history": None}, {"success": ...}])
def test_a_damaged_result_gets_a_message(mixed, tmp_path, damage):
    path = shutil.copytree(mixed[0], tmp_path / "run") / "result.json"
    path.write_text(
        json.dumps({key: own for key, own in (json.loads(path.read_text()) | damage).items() if own is not ...})
    )
    with pytest.raises(islands.InputError, match=r"result\.json is .*damaged"):
        write_report(path.parent)


def test_a_place_that_cannot_be_written_gets_a_message(tmp_path):
    run(tmp_path, n_islands=1, max_evals=1)
    with pytest.raises(islands.IslandsError, match="--output"):
        write_report(tmp_path, tmp_path / "absent" / "report.html")


def test_a_result_prints_and_turns_into_data(mixed):
    _, result = mixed
    assert re.search(r"algorithm +nfev +improvements +last found\nde ", str(result))
    assert repr(result).startswith(f"Result(fun={float(f'{result.fun:.7g}')}, x={{")
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["x"] == result.x
    assert list(pandas.DataFrame(result.history)) == ["nfev", "seconds", "fun", "island", "algorithm", "violation"]
    assert pandas.DataFrame(result.islands).nfev.sum() == pandas.DataFrame(result.algorithms).nfev.sum() == result.nfev
    axes = Figure().add_subplot()
    assert result.plot(axes) is axes and axes.lines[0].get_xydata()[-1].tolist() == [result.nfev, result.fun]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[1e308, 1e-320], [5, 0], [1e9, -3], [-1e300, -1e308], [0], [-1e-3, -1e-30]])
def test_any_values_can_be_plotted(values):
    given = iter(values)
    result = run(None, lambda x: next(given), n_islands=1, max_evals=len(values), algorithm="ehc")
    result.plot(Figure().add_subplot()).figure.draw_without_rendering()


def test_the_manual_runs(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0]
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    exec(example, {})
    assert (tmp_path / "convergence.png").exists()


def test_only_drawing_loads_matplotlib(start):
    program = "import islands, sys; print(islands.minimize(sum, [(0, 1)], max_evals=5), 'matplotlib' in sys.modules)"
    assert start(sys.executable, "-c", program).finish().out.endswith("False\n")
