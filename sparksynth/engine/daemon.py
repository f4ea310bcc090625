"""Spark's Python daemon for our own local session, with the libraries loaded once, before it forks workers."""

import importlib
import sys

if __name__ == "__main__":
    # Spark puts a zip of pyspark's sources first, which would be compiled at each start and reread by each task.
    sys.path[:] = [entry for entry in sys.path if not entry.endswith(("pyspark.zip", "-src.zip", ".jar"))]
    for module in ("pandas", "pyarrow.compute", "scipy.special", "pyspark.worker"):
        importlib.import_module(module)
    importlib.import_module("pyspark.daemon").manager()
