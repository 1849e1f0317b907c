"""Remakes report.png, the top of a real run's report. Needs Chromium on the PATH."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import islands

HOURS = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])
MEASURED = np.array([7.25, 10.58, 12.12, 12.45, 11.52, 10.34, 7.70, 5.78, 3.13, 1.73])  # synthetic, in mg/l
VARIABLES = {
    "absorption": islands.Real(0.3, 10, log=True),
    "elimination": islands.Real(0.005, 0.29, log=True),
    "volume": (5, 100),
    "bioavailability": (0.5, 1),
    "delay": (0.02, 0.4),
}


def misfit(p: dict[str, float]) -> float:
    """Of a drug's concentration in the blood after a dose of 500 mg."""
    hours, into, out = HOURS - p["delay"], p["absorption"], p["elimination"]
    curve = (
        500 * p["bioavailability"] / p["volume"] * into / (into - out) * (np.exp(-out * hours) - np.exp(-into * hours))
    )
    return float(np.mean((curve / MEASURED - 1) ** 2))


with tempfile.TemporaryDirectory() as scratch:
    folder, shot = Path(scratch, "drug-model"), Path(scratch, "shot.png")
    algorithms = ["cmaes", "de", "gsa", "cmaes", "de", "gsa"]
    islands.minimize(misfit, VARIABLES, algorithm=algorithms, max_evals=8000, seed=1, run_dir=folder)
    subprocess.run([sys.executable, "-m", "islands_cli", "report", folder], check=True)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --hide-scrollbars --window-size=1120,1200"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={scratch}/profile", f"--screenshot={shot}", (folder / "report.html").as_uri()]
    subprocess.run(["chromium", *flags.split(), *places], check=True, capture_output=True)
    Image.open(shot).crop((0, 0, 1120, 881)).save(Path(__file__).with_suffix(".png"), optimize=True)
