"""The mechanism: how each cell's synthetic count is drawn."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sparksynth.errors import InputError, refuse
from sparksynth.model.components import Births, Law, Noise, Totals, clashes
from sparksynth.model.distributions import Distribution
from sparksynth.model.distributions.geometric import Geometric
from sparksynth.model.guarantee import GEOMETRIC, Privacy
from sparksynth.model.histogram import Classes, Histogram

# What a description leaves out, where it has this value.
_UNUSED = {"nu": None, "sigma_decay": 0, "scale": 1, "prior": None, "shrink": 0}


@dataclass(frozen=True)
class Part:
    """The cells for which a Spark SQL predicate is true, with their own sigma, alpha or both."""

    where: str
    sigma: float | None = None
    alpha: float | None = None


@dataclass(frozen=True, kw_only=True)
class Mechanism:
    """A count model and its parameters, as docs/mechanisms.md describes them.

    `fix_totals=()` fixes the grand total. `prior` is "margins" or "table". `tuned` names the parameters
    that were solved for from the data. `geometric` has a sigma and an alpha of 0.
    """

    model: str = "nbi"
    sigma: float
    alpha: float
    nu: float | None = None
    sigma_decay: float = 0.0
    scale: float = 1.0
    parts: Sequence[Part] = ()
    fix_totals: Sequence[str] | None = None
    prior: str | None = None
    shrink: float = 0.0
    ipf_margins: Sequence[Sequence[str]] = ()
    tuned: Sequence[str] = ()
    epsilon: float | None = None
    threshold: int | None = None
    delta: float | None = None

    def __post_init__(self) -> None:
        refuse(
            [
                *self.law.faults(),
                *self.noise.faults(self.law),
                *self.births.faults(),
                *self.totals.faults(),
                *self.privacy.faults(self.model),
            ]
        )
        refuse(list(clashes(self.law, self.noise, self.births, self.totals)))
        for name in ("sigma", "alpha", "nu", "sigma_decay", "scale", "shrink", "epsilon", "delta"):
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, float(value) + 0.0)  # adding zero turns -0.0 into 0.0
        if self.delta is not None:
            object.__setattr__(self, "threshold", self.privacy.least_threshold())

    @property
    def law(self) -> Law:
        return Law(self.model, self.nu)

    @property
    def noise(self) -> Noise:
        return Noise(self.part_values("sigma"), self.sigma_decay)

    @property
    def births(self) -> Births:
        return Births(self.part_values("alpha"), self.prior, self.shrink, self.ipf_margins)

    @property
    def totals(self) -> Totals:
        return Totals(self.scale, self.fix_totals)

    @property
    def privacy(self) -> Privacy:
        return Privacy(self.epsilon, self.threshold, self.delta)

    @property
    def is_private(self) -> bool:
        return self.model == GEOMETRIC

    @property
    def bears(self) -> list[bool]:
        """Whether random zeros are born at a stated rate, in each part."""
        return [bool(alpha) or self.privacy.is_pure for alpha in self.births.alphas]

    @property
    def distribution(self) -> Distribution:
        return Geometric(self.privacy) if self.is_private else self.law.family(self.nu)

    @property
    def uses_alpha(self) -> bool:
        """False where the prior, the fit or the threshold gives the random zeros their means."""
        return not (self.shrink or self.ipf_margins or self.is_private)

    def part_values(self, name: str) -> list[float]:
        """Sigma or alpha in each part, starting with the rest of the table."""
        inherited = getattr(self, name)
        stated = [getattr(part, name) for part in self.parts]
        return [inherited, *(inherited if value is None else value for value in stated)]

    def classes_of(self, histogram: Histogram) -> Classes:
        """The classes of a bare histogram, which is enough unless the mechanism tells cells of one size apart."""
        named = [name for name in ("parts", "fix_totals", "prior", "ipf_margins") if getattr(self, name)]
        if named:
            raise InputError(
                f"{' and '.join(named)} cannot be planned from a histogram, which does not say where cells are. "
                "Use --input."
            )
        return Classes.of(histogram)

    def describe(self, public: bool = False) -> dict[str, Any]:
        """The parameters in use. Tuned ones are functions of the data, so the public form blurs them."""
        described: dict[str, Any] = {"model": self.model, "sigma": self.sigma, "alpha": self.alpha}
        for name, unused in _UNUSED.items():
            if getattr(self, name) != unused:
                described[name] = getattr(self, name)
        described |= {name: value for name, value in vars(self.privacy).items() if value is not None}
        if self.parts:
            described["parts"] = [asdict(part) for part in self.parts]
        if self.fix_totals is not None:
            described["fix_totals"] = list(self.fix_totals)
        if self.ipf_margins:
            described["ipf_margins"] = [list(margin) for margin in self.ipf_margins]
        if self.tuned:
            described["tuned"] = list(self.tuned)
        if public:
            described |= {name: float(f"{described[name]:.2g}") for name in self.tuned}
        return described

    @classmethod
    def from_description(cls, described: dict[str, Any]) -> "Mechanism":
        parts = tuple(Part(**part) for part in described.get("parts", ()))
        return cls(**{**described, "parts": parts})
