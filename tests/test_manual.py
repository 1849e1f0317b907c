"""The manual's examples run, its links lead somewhere, and the public names stay as they are."""

import inspect
import re
from pathlib import Path
from urllib.parse import unquote

import pytest
import typer

import islands
from islands_cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, language):
    return [block for block in FENCED.finditer(PAGES[page]) if block[1] == language]


def prose(page):
    return FENCED.sub("", PAGES[page])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shrink(monkeypatch, name, **small):
    """Run an example that stands for hours of work with these arguments in the place of its own."""
    function = getattr(islands, name)
    monkeypatch.setitem(vars(islands), name, lambda *args, **options: function(*args, **options | small))


@pytest.fixture
def external_programs(write, monkeypatch):
    write("sim", '#!/bin/sh\necho "$2"\n').chmod(0o755)
    shrink(monkeypatch, "minimize", max_evals=4, workers=1)


@pytest.fixture
def tuning(write, monkeypatch):
    write("run.toml", '[problem]\nobjective = "sphere"\ndimension = 2\n[topology]\nislands = 2\n[stop]\nmax_evals = 99')
    write("mine.py", blocks(ROOT / "docs" / "writing-an-algorithm.md", "python")[0][2] + "\nSearch = Walk\n")
    shrink(monkeypatch, "tune", candidates=3, runs=2, workers=1)


# What a page takes for granted that its reader has.
STAGES = {"external-programs.md": "external_programs", "tuning.md": "tuning"}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_examples_run_in_order(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr("islands.runs.drive.cores", lambda: 1)  # so workers=-1 stays in this process
    if page.name in STAGES:
        request.getfixturevalue(STAGES[page.name])
    names = {"__name__": "__main__", "islands": islands}
    for block in blocks(page, "python"):
        lines_above = "\n" * PAGES[page].count("\n", 0, block.start(2))
        exec(compile(lines_above + block[2], page, "exec"), names)


def test_only_the_tutorials_simulator_and_examples_that_need_a_cluster_are_left_out():
    """They are fenced as `py`, and those that run as `python`."""
    simulator = (ROOT / "examples" / "heat-sink" / "heat_sink.py").read_text(encoding="utf-8")
    assert [block[2] for page in PAGES for block in blocks(page, "py") if "cluster=" not in block[2]] == [simulator]


def test_the_tutorial_shows_what_check_prints(cli, write):
    page, example = ROOT / "docs" / "tutorial.md", ROOT / "examples" / "heat-sink"
    assert write("problem.toml", blocks(page, "toml")[0][2]).read_bytes() == (example / "problem.toml").read_bytes()
    write("heat_sink.py", blocks(page, "py")[0][2].replace("time.sleep(2)", ""))
    shown = next(block[2] for block in blocks(page, "console") if "$ islands check" in block[2]).splitlines()
    printed = cli(*shown[0].split()[2:]).finish().out.splitlines()
    assert printed[1:-1] == shown[2:-1] and printed[0].split(", in")[0] == shown[1].split(", in")[0]


def test_the_readme_lists_every_page():
    assert not [
        page.name for page in PAGES if page.parent != ROOT and f"(docs/{page.name})" not in PAGES[ROOT / "README.md"]
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = unquote(link).partition("#")
        target = (page.parent / name).resolve() if name else page
        if not target.exists() or (anchor and target in PAGES and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_public_names():
    assert sorted(islands.__all__) == [
        "Algorithm", "CMAES", "Choice", "Command", "DE", "EHC", "GA", "GASA", "GSA", "InputError", "Integer",
        "IslandsError", "Local", "NA", "NSGA2", "ObjectiveError", "Optimizer", "PGA", "PSO", "PerWorker", "Real",
        "Result", "SGGA", "SSGA", "least_squares", "load", "minimize", "minimize_async", "run", "tune",
    ]  # fmt: skip
    assert all(callable(getattr(islands, name)) for name in islands.__all__)


def parameters(function):
    return list(inspect.signature(function).parameters)


def test_the_parameters():
    assert parameters(islands.minimize) == [
        "fun", "bounds", "args", "x0", "max_evals", "max_time", "target", "algorithm", "topology", "n_islands",
        "workers", "sync", "seed", "vectorized", "constraints", "equalities", "equality_tolerance", "preconditions",
        "integrality", "objectives", "maximize", "noisy", "timeout", "retries", "max_outage", "fresh_folder",
        "keep_folders", "run_dir", "log_evaluations", "callback", "progress", "cluster", "known", "same_values",
    ]  # fmt: skip
    assert parameters(islands.run) == [
        "topology", "workers", "seed", "max_evals", "max_time", "sync", "run_dir", "log_evaluations", "callback",
        "progress", "same_values",
    ]  # fmt: skip


def test_the_commands():
    assert sorted(typer.main.get_command(app).commands) == [
        "broker", "check", "coordinator", "export", "init", "keygen", "list", "node", "report", "reproduce", "resume",
        "run", "status", "stop", "tune",
    ]  # fmt: skip


def test_the_page_on_python_has_every_name_and_parameter():
    names = [*islands.__all__, *parameters(islands.minimize), *parameters(islands.run), *parameters(islands.tune)]
    names += parameters(islands.Optimizer)
    assert not [name for name in names if f"`{name}`" not in PAGES[ROOT / "docs" / "python.md"]]
