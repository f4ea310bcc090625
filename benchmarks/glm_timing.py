"""One fit of the paper's 608-parameter model to the demo census: statsmodels against the sparse fit."""

import time

import numpy as np
import statsmodels.api as sm

from sparksynth.assess.inference.loglinear import Design, fit
from sparksynth.demo.census import LEVELS, PAPER_ROWS, census_counts

if __name__ == "__main__":
    names = ["ethnicity", "age", "language"]
    counts = census_counts(PAPER_ROWS).sum(axis=(0, 2))
    design = Design(names, [LEVELS[name] for name in names])
    start = time.perf_counter()
    ours = fit(design, counts)
    middle = time.perf_counter()
    theirs = sm.GLM(counts.ravel(), design.matrix.toarray(), family=sm.families.Poisson()).fit()
    seconds = middle - start, time.perf_counter() - middle
    print(
        f"sparse {seconds[0]:.2f} s, statsmodels {seconds[1]:.2f} s: {seconds[1] / seconds[0]:.0f} times as long"
    )
    print(f"largest difference in a finite estimate: {np.nanmax(np.abs(ours.estimate - theirs.params)):.1e}")
