"""`Release`, on a folder written by hand."""

import json

import numpy as np
import pytest

from sparksynth import InputError, Release
from tests.support import read_json, run_python


@pytest.fixture
def stored_release(tmp_path):
    """A release of format version 1, written out in full: it must open in every later version."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/part-0.csv").write_text("sex,town\n" + "f,A\n" * 3 + "f,B\n" * 2 + "m,A\n" * 5 + "m,\n")
    manifest = {
        "format_version": 1,
        "generator": "sparksynth",
        "columns": ["sex", "town"],
        "types": ["string", "string"],
    }
    manifest |= {
        "mechanism": {"model": "nbi", "sigma": 1.0, "alpha": 0.02},
        "replicates": 1,
        "format": "csv",
        "partition_by": [],
    }
    (tmp_path / "manifest.json").write_text(
        json.dumps({**manifest, "csv": {"null_marker": None, "escape_formulas": False}})
    )
    return tmp_path


def change_manifest(folder, **entries):
    (folder / "manifest.json").write_text(json.dumps(read_json(folder / "manifest.json") | entries))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "an earlier sparksynth"),
        ({"prior": "margins"}, "prior's weights"),
        ({"prior": "table", "alpha": 0, "shrink": 0.1}, "prior's weights"),
        ({"sigma_decay": 1, "fix_totals": []}, "fixed totals"),
        ({"alpha": 9}, "so large"),
    ],
    ids=str,
)
def test_where_alpha_cannot_be_taken_out_there_is_no_interval(stored_release, options, words):
    change_manifest(stored_release, mechanism={"model": "nbi", "sigma": 1.0, "alpha": 0.02, **options})
    release = Release(stored_release)
    for found in (release.totals(["sex"]), release.proportions(["sex"]), release.loglinear(["sex"])):
        assert found[["se", "raab_se", "synthesis_se", "low", "high"]].isna().all(axis=None)
        assert found["estimate"].notna().all() and found["caveat"].str.contains(words).all()
    assert words in release.caveats[0] and release.totals(["sex"])["estimate"].tolist() == [5, 6]


def test_a_log_linear_release_has_intervals_only_for_the_margins_that_it_keeps(stored_release):
    change_manifest(
        stored_release, mechanism={"model": "poisson", "sigma": 0, "alpha": 0, "ipf_margins": [["sex"]]}
    )
    release = Release(stored_release)
    assert release.totals(["town"])["se"].notna().all() and release.totals(["sex", "town"])["se"].isna().all()


def test_totals_and_proportions_by_hand(stored_release):
    change_manifest(stored_release, mechanism={"model": "nbi", "sigma": 1.0, "alpha": 0})
    release = Release(stored_release)
    noise = {"f": 6 + 3, "m": 15 + 1}  # s + s(s - 1) / 2, over the cells of the full table
    assert release.totals(["SEX"]).loc[
        "f", ["estimate", "se", "raab_se", "synthesis_se"]
    ].tolist() == pytest.approx([5, 14**0.5, 10**0.5, 3])
    assert release.totals().loc["all", "high"] == pytest.approx(11 + 1.959964 * 6)
    p = 5 / 11
    variance = p * (1 - p) / 11 + ((1 - p) ** 2 * noise["f"] + p**2 * noise["m"]) / 121
    assert release.proportions(["sex"]).loc["f", ["estimate", "se"]].tolist() == pytest.approx([p, variance**0.5])
    assert release.proportions(["town"], within=["sex"])["estimate"].tolist() == pytest.approx(
        [0.6, 0.4, 5 / 6, 1 / 6]
    )
    assert release.loglinear(["sex"]).loc["sexm", ["estimate", "synthesis_se"]].tolist() == pytest.approx(
        [np.log(6 / 5), (9 / 25 + 16 / 36) ** 0.5]
    )
    assert not release.caveats


def test_an_analyst_needs_no_spark(stored_release):
    code = (
        "import sys, sparksynth; sparksynth.Release(sys.argv[1]).loglinear(['sex', 'town']); assert 'pyspark' "
        "not in sys.modules"
    )
    assert run_python("-c", code, stored_release).returncode == 0


def test_a_later_format_is_refused(stored_release):
    (manifest := stored_release / "manifest.json").write_text(
        manifest.read_text().replace('"format_version": 1', '"format_version": 2')
    )
    with pytest.raises(InputError, match="format version 2"):
        Release(stored_release)
