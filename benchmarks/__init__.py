"""Accuracy, speed and scale measurements. `docs/benchmarks.md` has the commands and the figures."""

import os

# Times are compared on one thread. This must come before NumPy loads.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
