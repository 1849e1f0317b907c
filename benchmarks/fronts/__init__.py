"""The search with several objectives, beside pymoo, fcmaes and Optuna. Run `python -m benchmarks.fronts --help`."""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
