"""The mean and sigma that a mechanism gives each cell. Expected values and draws both take them from here."""

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism


class CellParameters:
    """A mechanism applied to one table."""

    def __init__(self, mechanism: Mechanism, classes: Classes) -> None:
        self.noise, self.births, self.totals = mechanism.noise, mechanism.births, mechanism.totals
        self.distribution, scale = mechanism.distribution, self.totals.scale
        self.sigmas, alphas = np.array(self.noise.sigmas, dtype=float), np.array(self.births.alphas, dtype=float)
        shrink = 1.0 if self.births.ipf_margins else self.births.shrink
        self.own, self.pull = scale * (1 - shrink), scale * shrink * classes.rows
        if self.births.prior:
            # The prior shares out the mass that a constant alpha would give to the part's random zeros.
            zeros = classes.cells * (classes.size == 0)
            mass = np.bincount(classes.part, zeros * classes.probability, len(alphas))
            alphas = alphas * np.bincount(classes.part, zeros, len(alphas)) / np.where(mass > 0, mass, np.inf)
        self.pseudocounts = scale * alphas + self.pull  # per unit of probability, in each part

    def of_cells(self, size: Array, part: Array, probability: Array) -> tuple[Array, Array]:
        """The mean and the sigma of cells that are drawn independently."""
        sigma = self.sigmas[part] * np.maximum(size, 1.0) ** -self.noise.decay
        if not self.distribution.sigma_on_zeros:
            sigma = np.where(size > 0, sigma, 0.0)
        observed, empty = self.own * size + self.pull * probability, self.pseudocounts[part] * probability
        return np.where(size > 0, observed, empty), sigma

    def of_classes(self, classes: Classes) -> tuple[Array, Array]:
        if not self.totals.fixed:
            return self.of_cells(classes.size, classes.part, classes.probability)
        # The Dirichlet-multinomial's margins, taken as independent. Born cells draw on the same total.
        alpha = self.births.alphas[0]
        weight = np.where(classes.size > 0, classes.size, alpha)
        dilution = 1 + alpha * classes.zeros_per_person if alpha else 1.0
        return self.totals.scale * weight / dilution, self.sigmas[0] / np.where(weight > 0, weight, 1)

    def intensity(self, part: int) -> float:
        """The mean number of points to throw at a random zero of this part, per unit of probability.

        Without a prior a cell is hit exactly as often as it is born. With one it is hit as often as a
        Poisson count would be positive, which is more than enough for any Poisson mixture.
        """
        if self.births.prior or not self.pseudocounts[part]:
            return float(self.pseudocounts[part])
        log_zero = self.distribution.log_zero(*self.of_cells(np.zeros(1), np.array([part]), np.ones(1)))
        return min(-float(log_zero[0]), 40.0)  # exp(-40) is below what a uniform draw resolves
