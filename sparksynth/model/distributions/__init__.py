"""The count models. To add one, write its module and list it here; the contract tests then cover it."""

from sparksynth.model.distributions.base import Distribution, MixedPoisson
from sparksynth.model.distributions.delaporte import Delaporte
from sparksynth.model.distributions.double_poisson import DoublePoisson
from sparksynth.model.distributions.gaf import DiscretisedGamma
from sparksynth.model.distributions.nbi import NegativeBinomial
from sparksynth.model.distributions.pig import PoissonInverseGaussian
from sparksynth.model.distributions.poisson import Poisson
from sparksynth.model.distributions.sichel import Sichel

MODELS: dict[str, type[Distribution]] = {
    "poisson": Poisson,
    "nbi": NegativeBinomial,
    "pig": PoissonInverseGaussian,
    "delaporte": Delaporte,
    "sichel": Sichel,
    "double-poisson": DoublePoisson,
    "gaf": DiscretisedGamma,
}

__all__ = ["MODELS", "Distribution", "MixedPoisson"]
