"""Each example runs as it is and finds its answer."""

import os
import runpy
import shutil
from pathlib import Path

import pytest

import islands

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_calibration_recovers_the_parameters_behind_its_data():
    result = runpy.run_path(str(EXAMPLES / "calibrate_ode.py"))["result"]
    assert result.success
    for name, truth in {"absorption": 1.2, "elimination": 0.15, "volume": 30}.items():
        assert abs(result.x[name] - truth) < 3 * result.x_errors[name] < 0.06 * truth


def test_the_pressure_vessel_is_sound_and_near_the_cheapest():
    example = runpy.run_path(str(EXAMPLES / "pressure_vessel.py"))
    result = example["result"]
    assert result.feasible and max(example["shortfalls"](result.x)) <= 0
    assert type(result.x["shell"]) is type(result.x["head"]) is int
    assert 6059.7 < result.fun < 6059.7 * 1.01


def test_the_external_program_finds_the_best_can_and_leaves_no_file():
    before = set((EXAMPLES / "external").iterdir())
    result = islands.run(EXAMPLES / "external" / "can.toml", workers=1)
    assert result.success and not result.failures
    assert result.x["radius"] == pytest.approx(5.419, rel=0.02)
    assert set((EXAMPLES / "external").iterdir()) == before


@pytest.mark.skipif(not shutil.which("ngspice") and os.environ.get("CI") != "true", reason="needs ngspice")
def test_the_filter_meets_its_limits_and_its_netlist_is_kept(tmp_path):
    result = islands.run(EXAMPLES / "circuit" / "lowpass.toml", workers=1, max_evals=100, run_dir=tmp_path)
    assert result.feasible and not result.failures and -39.5 < result.fun == result.outputs["stop"] < -38
    assert result.outputs["peak"] <= 0.5 and result.outputs["edge"] >= -1
    assert f"R1 in a {result.x['R1']}\n" in (tmp_path / "best" / "lowpass.cir").read_text()


@pytest.mark.skipif(not shutil.which("ngspice") and os.environ.get("CI") != "true", reason="needs ngspice")
def test_the_fit_finds_the_capacitors_behind_its_data():
    result = islands.run(EXAMPLES / "circuit" / "response.toml", workers=1)
    assert result.success and not result.failures and "skipped 1 missing measurement" in result.message
    assert result.n_data == 41 and 0.5 < result.reduced_chi2 < 1.5
    for name, true in {"C1": 22e-9, "C2": 10e-9}.items():
        assert abs(result.x[name] - true) < 3 * result.x_errors[name] < 0.01 * true


def test_the_welded_beams_are_sound_and_reach_from_the_cheapest_to_the_stiffest():
    example = runpy.run_path(str(EXAMPLES / "welded_beam.py"))
    front = example["result"].front
    assert len(front) > 50 and all(max(example["beam"](x)["constraints"].values()) <= 0 for x in front.x)
    assert 2.38 < front[0]["cost"] < 2.38 * 1.2 and front[-1]["deflection"] == pytest.approx(0.00043904, rel=0.01)
