"""Makes front.png from the example of the welded beam."""

import runpy
from pathlib import Path

HERE = Path(__file__).parent
figure = runpy.run_path(str(HERE.parents[1] / "examples" / "welded_beam.py"))["result"].front.plot().figure
figure.set_size_inches(6, 3.4)
figure.savefig(HERE / "front.png", dpi=110)
