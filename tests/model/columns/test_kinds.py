"""The guess at what a column is."""

import numpy as np
import pytest

from sparksynth.model.columns.kinds import Tally, kind_of
from tests.support import rng


@pytest.mark.parametrize(
    ("name", "values", "role", "unsure"),
    [
        ("x", rng().lognormal(9, 1, 5000).astype(int), "continuous", False),
        ("x", np.unique(rng().lognormal(10, 0.6, 300).astype(int)), "continuous", False),
        ("x", [*rng().integers(5, 125, 700), *rng().integers(1, 25, 2000) * 5], "continuous", False),
        ("x", rng().integers(18, 90, 5000), "category", False),
        ("x", rng().choice(rng().integers(100, 9999, 90), 9000, p=rng().dirichlet([2] * 90)), "category", True),
        ("x", [f"{code:04}" for code in rng().integers(300, size=5000)], "category", False),
        ("x", rng().permutation(5000) + 10**6, "identifier", False),
        ("household_id", rng().integers(2000, size=5000), "identifier", False),
        ("num_char", rng().random(5000).round(5), "continuous", False),
        ("x", [f"said {number} things" for number in range(5000)], "left out", False),
        ("x", [0] * 3000 + list(rng().integers(100, 90_000, 40)), "continuous", False),
        ("x", np.datetime64("2020-01-01") + rng().integers(900, size=40), "continuous", False),
        ("x", rng().integers(18, 65, 200), "continuous", False),
        ("x", rng().poisson(0.05, 3000), "category", False),
        ("x", [f"thing {number}" for number in range(40)], "left out", False),
        ("x", rng().integers(501, 99_999, 900)[rng(1).zipf(1.2, 4000) % 900], "category", True),
        ("x", rng().normal(55_000, 12_000, 900).astype(int)[rng(1).zipf(1.2, 4000) % 900], "continuous", False),
        ("x", np.repeat([200, 201, 204, 301, 302, 404, 418, 500], [900, 8, 7, 9, 6, 9, 2, 5]), "category", False),
        ("x", rng().integers(1_600_000_000, 1_700_000_000, 3000), "continuous", False),
        ("x", [*[200, 202, 301, 404, 500] * 900, *rng().integers(5000, size=70)], "category", True),
        ("account_id", rng().integers(1_600_000_000, 1_700_000_000, 3000), "identifier", False),
        ("x", np.arange(5000) + 1_600_000_001, "identifier", False),
    ],
)
def test_amounts_codes_identifiers_and_text_are_told_apart(name, values, role, unsure):
    labels, held = np.unique(np.array(values).astype(str), return_counts=True)
    tally = Tally(
        levels=len(labels),
        records=len(values),
        missing=0,
        rare=(held < 10).sum(),
        rare_records=held[held < 10].sum(),
        commonest_records=held.max(),
        unique=len(labels) > max(0.9 * len(values), 100),
    )
    kind = kind_of(name, "string", dict(zip(labels.tolist(), held, strict=True)), tally)
    assert (kind.role, kind.unsure) == (role, unsure)
