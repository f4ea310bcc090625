"""Taking alpha out of a release."""

import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sparksynth
from benchmarks.coverage_study import MECHANISMS, coverage, release_of
from sparksynth import Release, limits
from sparksynth.demo.census import census_counts
from sparksynth.model.grouping import Grouping
from sparksynth.model.public_space import PublicSpace, describe_space
from sparksynth.model.space import Combinations, Constraint, Space
from tests.support import read_json, released, rng


@pytest.mark.parametrize("name", MECHANISMS)
def test_intervals_cover_at_the_default_alpha_and_would_not_with_it_left_in(name):
    areas = np.pad(census_counts(20_000), [(0, 12), (0, 0), (0, 0), (0, 0), (0, 0)])
    counts = areas.reshape(13, 13, 2, *areas.shape[1:])  # the area as three columns, so that no group is tiny
    study = np.argwhere(counts), counts[counts > 0], Space(counts.shape), MECHANISMS[name], [2, 5]
    found = coverage(*study, trials=60)  # each has some 75 intervals of a kind
    assert all(0.92 <= share <= 0.97 for kind in ("totals", "proportions") for share in found[kind][:2]), found
    assert found["log odds ratio"][0] >= 0.85  # of 60
    assert coverage(*study, trials=3, corrected=False)["totals"][0] < 0.5


def test_the_cells_lost_under_a_large_alpha_widen_the_intervals_enough():
    counts = census_counts(30_000)[:, :, [0, 2]].sum(axis=(1, 4))
    study = np.argwhere(counts), counts[counts > 0], Space(counts.shape)
    random = rng()
    covered = []
    for _ in range(40):
        estimator, _ = release_of(*study, {"sigma": 1, "sigma_decay": 1, "alpha": 0.5}, random.bytes(16))
        found = estimator.totals([])[1]
        covered.append(abs(found.estimate[0] - 30_000) < 1.96 * found.synthesis_se[0])
    assert np.mean(covered) >= 0.92


def test_alpha_is_taken_off_for_each_possible_cell_that_is_not_released(spark, tmp_path, monkeypatch):
    """By brute force, with a rule, a part, a list, typed and missing labels, and a level that nobody has."""
    random = rng()
    levels = {"a": range(6), "b": [0.5, 1e10, None], "c": "wxyz", "d": range(7), "e": range(4)}
    cells = [cell for cell in itertools.product(*levels.values()) if cell[4] == cell[3] % 4]
    cells = [cell for cell in cells if not (cell[0] < 2 and cell[1] == 0.5)]
    people = [
        cell for cell in cells if cell[0] < 5 and random.random() < 0.3 for _ in range(random.integers(1, 6))
    ]
    sparksynth.run(
        "synthesize",
        input=spark.createDataFrame(people, "a int, b double, c string, d int, e int"),
        output=tmp_path,
        levels={"a": range(6)},
        structural_zeros=["a < 2 and b = 0.5"],
        observed_combinations=[["d", "e"]],
        parts=[{"where": "c = 'x'", "alpha": 0.3}],
        sigma=1,
        alpha=0.1,
        seed=1,
        no_report=True,
    )
    rows = released(tmp_path / "release/data")
    release = Release(tmp_path)
    alphas = {cell: 0.3 if cell[2] == "x" else 0.1 for cell in cells}
    # A random zero stays empty with chance 1 / (1 + alpha).
    corrected = {cell: rows[cell] or -alpha * (1 + alpha) for cell, alpha in alphas.items()}

    def totals(columns):
        sums = Counter()
        for cell, value in corrected.items():
            sums[tuple(cell[i] for i in columns)] += value
        return sums

    def keys(found):
        return [tuple(None if pd.isna(x) else x for x in row) for row in found.index.to_frame().to_numpy(object)]

    for columns in ([0], [1], [4], [0, 1], [2, 3], [0, 1, 2, 3, 4]):
        found = release.totals(["abcde"[i] for i in columns])
        assert found["estimate"].tolist() == pytest.approx([max(totals(columns)[key], 0) for key in keys(found)])
    shares = release.proportions(["a"], within=["c"])
    by_hand = [max(totals([2, 0])[key], 0) / totals([2])[key[:1]] for key in keys(shares)]
    assert shares["estimate"].tolist() == pytest.approx(by_hand)
    fitted = release.loglinear(["c"]).loc["cx"]
    assert fitted["estimate"] == pytest.approx(np.log(totals([2])["x",] / totals([2])["w",])) and fitted["se"] > 0
    assert read_json(tmp_path / "release/manifest.json")["possible_cells"]["labels"][3:] == [None, None]
    path = tmp_path / "release/manifest.json"
    manifest = read_json(path)
    manifest["possible_cells"]["labels"][2][0] = "spelt otherwise"
    path.write_text(json.dumps(manifest))
    assert "'c', as read from these files" in Release(tmp_path).totals()["caveat"].iloc[0]
    monkeypatch.setattr(limits, "RULE_CELLS", 10)
    assert "rules tie too many" in release.totals(["a", "b"])["caveat"].iloc[0]


def test_levels_that_are_not_released_are_counted_exactly_where_no_rule_tells_them_apart():
    listed = Combinations((2, 3), np.array([[0, 0], [1, 0], [2, 1], [3, 1]]))
    rule = Constraint((1,), np.array([True, True, False, True]))
    described = describe_space(Grouping(Space((5, 4, 4, 2), (rule,), (listed,))), {1: {0: "p", 1: "q"}})
    codes = np.array([[0, 0, 0, 0], [1, 1, 1, 1]])  # two levels of each column were released
    space = PublicSpace(described, codes, [np.arange(2)] * 4)
    possible, guessed = space.behind([1], codes, np.array([0.01]))
    assert possible.tolist() == [[5 * 4] * 2] and not guessed.any()
    possible, guessed = space.behind([0], codes, np.array([0.01]))
    assert (possible - guessed <= 3 * 4).all() and (possible + guessed >= 3 * 4).all() and guessed.all()
