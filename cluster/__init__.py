"""Run batches on Dask: connect, submit, isolate faults, report progress.

A `Job` (in `cluster.job`) says what to compute. `cluster.runner.hosted` runs it.
"""
