"""Flags in; words, progress and an exit status out."""

import sys

# Before anything that an older Python could not even parse. Some platforms still start one by default.
if sys.version_info[:2] < (3, 11):  # noqa: UP036
    sys.stderr.write(
        f"error: sparksynth needs Python 3.11 or later, and {sys.executable} is {sys.version_info[0]}."
        f"{sys.version_info[1]}. Name a newer one in PYSPARK_PYTHON, for the driver and the executors.\n"
    )
    sys.exit(2)
