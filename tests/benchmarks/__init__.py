"""Benchmarks run on one thread. This must be set before NumPy is imported."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
