"""Sigma-aware intervals beside Raab's, for a log odds ratio at alpha = 0: a table in docs/analysts.md.

Each trial samples a 2 x 2 x 60 table from a known population, synthesizes it with alpha = 0, and fits the
2 x 2 margin with the code that `Release.loglinear` uses.
"""

import numpy as np

from sparksynth import Mechanism
from sparksynth.assess.inference.combining import Z95, combine
from sparksynth.assess.inference.loglinear import Design, fit
from sparksynth.model.release_variance import cell_variance

MEANS = np.array([[12.0, 8.0], [6.0, 10.0]])[:, :, None] * np.linspace(0.4, 1.6, 60)
TRUTH = np.log(12 * 10 / (8 * 6))


def coverage(mechanism: Mechanism, replicates: int, trials: int, seed: int = 1) -> tuple[float, float]:
    """The shares of sigma-aware intervals, and of Raab's, that cover."""
    rng = np.random.default_rng(seed)
    design = Design(["a", "b"], [["0", "1"]] * 2, [["a", "b"]])
    original = np.repeat(rng.poisson(MEANS, (trials, 1, *MEANS.shape)), replicates, axis=1)
    drawn = np.zeros_like(original)
    size = original[original > 0].astype(float)
    sigma = mechanism.sigma * size**-mechanism.sigma_decay
    drawn[original > 0] = mechanism.distribution.draw(mechanism.scale * size, sigma, rng)
    noise = cell_variance(mechanism, drawn.ravel(), np.zeros(drawn.size)).reshape(drawn.shape)
    covered = np.zeros(2)
    for counts, variances in zip(drawn.sum(axis=-1), noise.sum(axis=-1), strict=True):
        fits = [fit(design, margin, variance) for margin, variance in zip(counts, variances, strict=True)]
        combined = combine(fits, mechanism.scale)
        covered += abs(combined.estimate[-1] - TRUTH) <= Z95 * np.array([combined.se[-1], combined.raab_se[-1]])
    return covered[0] / trials, covered[1] / trials


if __name__ == "__main__":
    print("| Model | σ | σ-aware, M = 1 | Raab, M = 1 | σ-aware, M = 5 | Raab, M = 5 |\n|---|---|---|---|---|---|")
    cases = [("poisson", 0, {})] + [(model, sigma, {}) for model in ("nbi", "pig") for sigma in (0.1, 0.5, 1)]
    cases += [("nbi", 1, {"sigma_decay": 0.5}), ("nbi", 1, {"sigma_decay": 1}), ("gaf", 1.4, {"nu": 0})]
    for model, sigma, options in cases:
        mechanism = Mechanism(model=model, sigma=sigma, alpha=0, **options)
        shares = [f"{share:.1%}" for m in (1, 5) for share in coverage(mechanism, m, 2000)]
        name = " ".join([model, *(f"`{key} = {value}`" for key, value in options.items())])
        print(f"| {name} | {sigma} | {' | '.join(shares)} |", flush=True)
