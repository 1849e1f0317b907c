"""How well Islands searches, beside other libraries. Run: python -m benchmarks.search --help"""

import os

# BLAS reads these when NumPy is first imported; workers inherit them.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
