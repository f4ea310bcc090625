"""Whole jobs give the rows that each release's own code recorded. A failure here is a second release."""

import platform
from pathlib import Path

import pytest

from tests.released import pins
from tests.support import read_json

HERE = Path(__file__).parent
PINNED_JOBS = [
    (path.parent.name, name) for path in sorted(HERE.glob("*/jobs.json")) for name in read_json(path)["digests"]
]


@pytest.mark.parametrize(("release", "name"), PINNED_JOBS)
def test_a_stored_job_gives_the_rows_it_gave(spark, release, name):
    stored = read_json(HERE / release / "jobs.json")
    rests_on_the_processor = {"core", "fix_totals"} & pins.JOBS[name].keys()
    if rests_on_the_processor and platform.machine() != stored["processor"]:
        pytest.skip(f"trees and fixed totals keep their rows only on {stored['processor']}")
    assert pins.job_digests(spark, HERE / release, name) == stored["digests"][name]
