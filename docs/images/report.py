"""Remakes report.png from the folder of the tutorial's first run, which is its argument. Needs Chromium on the PATH."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

WIDTH, HEIGHT = 1120, 1207

with tempfile.TemporaryDirectory() as scratch:
    page, shot = Path(scratch, "report.html"), Path(scratch, "shot.png")
    subprocess.run([sys.executable, "-m", "islands_cli", "report", sys.argv[1], "--output", page], check=True)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += f" --disable-component-update --disable-sync --hide-scrollbars --window-size={WIDTH},{2 * HEIGHT}"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={scratch}/profile", f"--screenshot={shot}", page.as_uri()]
    subprocess.run(["chromium", *flags.split(), *places], check=True, capture_output=True)
    Image.open(shot).crop((0, 0, WIDTH, HEIGHT)).save(Path(__file__).with_suffix(".png"), optimize=True)
