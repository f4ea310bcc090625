"""The mean and sigma that a mechanism gives each cell. Expected values and draws both take them from here."""

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism

_MOST_INTENSITY = 40.0  # exp(-40) is below what a uniform draw resolves


class CellParameters:
    """A mechanism applied to one table."""

    def __init__(self, mechanism: Mechanism, classes: Classes) -> None:
        self.noise = mechanism.noise
        self.births = mechanism.births
        self.totals = mechanism.totals
        self.distribution = mechanism.distribution
        self.sigmas = np.array(self.noise.sigmas, dtype=float)
        scale = self.totals.scale
        shrink = 1.0 if self.births.ipf_margins else self.births.shrink
        # An observed cell's mean is a weighted sum of its size and its probability.
        self.size_weight = scale * (1 - shrink)
        self.probability_weight = scale * shrink * classes.rows
        alphas = np.array(self.births.alphas, dtype=float)
        if self.births.prior:
            alphas = _shared_by_prior(alphas, classes)
        self.pseudocounts = scale * alphas + self.probability_weight  # per unit of probability, in each part

    def of_cells(self, size: Array, part: Array, probability: Array) -> tuple[Array, Array]:
        """The mean and the sigma of cells that are drawn independently."""
        sigma = self.sigmas[part] * np.maximum(size, 1.0) ** -self.noise.decay
        if not self.distribution.sigma_on_zeros:
            sigma = np.where(size > 0, sigma, 0.0)
        if_observed = self.size_weight * size + self.probability_weight * probability
        if_empty = self.pseudocounts[part] * probability
        return np.where(size > 0, if_observed, if_empty), sigma

    def of_classes(self, classes: Classes) -> tuple[Array, Array]:
        """The mean and the sigma of the cells of each class."""
        if not self.totals.fixed:
            return self.of_cells(classes.size, classes.part, classes.probability)
        # The Dirichlet-multinomial's margins, taken as independent. Born cells draw on the same total.
        alpha = self.births.alphas[0]
        weight = np.where(classes.size > 0, classes.size, alpha)
        dilution = 1 + alpha * classes.zeros_per_person if alpha else 1.0
        mean = self.totals.scale * weight / dilution
        sigma = self.sigmas[0] / np.where(weight > 0, weight, 1)
        return mean, sigma

    def intensity(self, part: int) -> float:
        """The mean number of points to throw at a random zero of this part, per unit of probability.

        Without a prior a cell is hit exactly as often as it is born. With one it is hit as often as a
        Poisson count would be positive, which is more than enough for any Poisson mixture.
        """
        if self.births.prior or not self.pseudocounts[part]:
            return float(self.pseudocounts[part])
        mean, sigma = self.of_cells(size=np.zeros(1), part=np.array([part]), probability=np.ones(1))
        log_zero = float(self.distribution.log_zero(mean, sigma)[0])
        return min(-log_zero, _MOST_INTENSITY)


def _shared_by_prior(alphas: Array, classes: Classes) -> Array:
    """Each part's alpha per unit of probability.

    The prior shares out the mass that a constant alpha would give to the part's random zeros.
    """
    zeros = classes.cells * (classes.size == 0)
    zeros_by_part = np.bincount(classes.part, zeros, len(alphas))
    probability_by_part = np.bincount(classes.part, zeros * classes.probability, len(alphas))
    return alphas * zeros_by_part / np.where(probability_by_part > 0, probability_by_part, np.inf)
