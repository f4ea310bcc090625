"""The mean and sigma that a mechanism gives each cell. Expected values and draws both take them from here."""

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism


class Rates:
    """A mechanism applied to one table."""

    def __init__(self, mechanism: Mechanism, classes: Classes) -> None:
        self.mechanism = mechanism
        self.distribution = mechanism.distribution
        self.sigmas = np.array(mechanism.part_values("sigma"))
        alphas = np.array(mechanism.part_values("alpha"))
        shrink = 1.0 if mechanism.ipf_margins else mechanism.shrink
        self.own = mechanism.scale * (1 - shrink)
        self.pull = mechanism.scale * shrink * classes.rows
        if mechanism.prior:
            # The prior shares out the mass that a constant alpha would give to the part's random zeros.
            zeros = classes.cells * (classes.size == 0)
            mass = np.bincount(classes.part, zeros * classes.tilt, len(alphas))
            alphas = alphas * np.bincount(classes.part, zeros, len(alphas)) / np.where(mass > 0, mass, np.inf)
        self.pseudocounts = mechanism.scale * alphas + self.pull  # per unit of tilt, in each part

    def __call__(self, size: Array, part: Array, tilt: Array) -> tuple[Array, Array]:
        """The mean and the sigma of cells of these classes."""
        mechanism = self.mechanism
        sigma = self.sigmas[part] * np.maximum(size, 1.0) ** -mechanism.sigma_decay
        if mechanism.fix_totals is not None:
            # The Dirichlet-multinomial's margins, taken as independent. Born cells draw on the same total.
            weight = np.where(size > 0, size, mechanism.alpha)
            dilution = 1 + mechanism.alpha * tilt if mechanism.alpha else 1.0
            return mechanism.scale * weight / dilution, self.sigmas[part] / np.where(weight > 0, weight, 1)
        if not self.distribution.sigma_on_zeros:
            sigma = np.where(size > 0, sigma, 0.0)
        return np.where(size > 0, self.own * size + self.pull * tilt, self.pseudocounts[part] * tilt), sigma

    def intensity(self, part: int) -> float:
        """The mean number of points to throw at a random zero of this part, per unit of tilt.

        Without a prior a cell is hit exactly as often as it is born. With one it is hit as often as a
        Poisson count would be positive, which is more than enough for any Poisson mixture.
        """
        if self.mechanism.prior or not self.pseudocounts[part]:
            return float(self.pseudocounts[part])
        log_zero = self.distribution.log_zero(*self(np.zeros(1), np.array([part]), np.ones(1)))
        return min(-float(log_zero[0]), 40.0)  # exp(-40) is below what a uniform draw resolves
