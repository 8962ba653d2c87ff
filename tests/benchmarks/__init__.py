"""Benchmarks. Run one as `python -m tests.benchmarks.speed`; each prints Markdown for the docs."""

import logging
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
logging.getLogger("islanding").setLevel(logging.ERROR)
