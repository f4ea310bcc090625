"""The made-up census."""

import numpy as np
import pytest

from sparksynth.demo.census import LEVELS, PAPER_ROWS, census_counts


def test_the_demo_census_has_about_the_papers_cell_sizes():
    counts = census_counts(PAPER_ROWS)
    assert counts.shape == (326, 20, 4, 19, 7) and counts.sum() == PAPER_ROWS and len(set(LEVELS["area"])) == 326
    sizes = np.bincount(counts.ravel())
    cells = [sizes[1:].sum(), *sizes[1:4], sizes[10], sizes[11:].sum()]
    assert cells == pytest.approx([333_660, 119_917, 51_412, 25_952, 5163, 67_512], rel=0.15)  # the paper's
