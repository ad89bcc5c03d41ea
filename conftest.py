"""Loaded before NumPy: tests use one thread as `bpmf` does, since threads change last digits."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
