"""The mechanism: how each cell's synthetic count is drawn."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from sparksynth.errors import InputError, listing, refuse
from sparksynth.model.distributions import MODELS, Distribution, MixedPoisson
from sparksynth.model.histogram import Classes, Histogram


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
    that were solved for from the data.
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

    def __post_init__(self) -> None:
        refuse(self._range_faults() or self._combination_faults())
        for name in ("sigma", "alpha", "nu", "sigma_decay", "scale", "shrink"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)) + 0.0)

    @property
    def distribution(self) -> Distribution:
        return MODELS[self.model](self.nu)

    @property
    def uses_alpha(self) -> bool:
        """False where the prior or the fit gives the random zeros their means."""
        return not (self.shrink or self.ipf_margins)

    def part_values(self, name: str) -> list[float]:
        """Sigma or alpha in each part, starting with the rest of the table."""
        own = [getattr(part, name) for part in self.parts]
        return [getattr(self, name) if value is None else float(value) for value in [None, *own]]

    def classes_of(self, histogram: Histogram) -> Classes:
        """The classes of a bare histogram, which is enough unless the mechanism tells cells of one size apart."""
        needs = {
            "parts": self.parts,
            "fix_totals": self.fix_totals,
            "prior": self.prior,
            "ipf_margins": self.ipf_margins,
        }
        if named := [name for name, value in needs.items() if value]:
            raise InputError(
                f"{' and '.join(named)} cannot be planned from a histogram, which does not say where cells are. "
                "Use --input."
            )
        return Classes.of(histogram, 1.0 if self.fix_totals is None else histogram.zeros / histogram.rows)

    def describe(self, public: bool = False) -> dict[str, Any]:
        """The parameters in use. Tuned ones are functions of the data, so the public form blurs them."""
        described: dict[str, Any] = {"model": self.model, "sigma": self.sigma, "alpha": self.alpha}
        for name, unused in {"nu": None, "sigma_decay": 0, "scale": 1, "prior": None, "shrink": 0}.items():
            if getattr(self, name) != unused:
                described[name] = getattr(self, name)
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
        return cls(**{**described, "parts": tuple(Part(**part) for part in described.get("parts", ()))})

    def _range_faults(self) -> list[str]:
        model = MODELS.get(self.model)
        faults = [] if model else [f"there is no model {self.model!r}. The models are {listing(MODELS)}."]
        sigmas = model.sigma_range if model else Distribution.sigma_range
        own: list[tuple[str, Mechanism | Part]] = [
            ("", self),
            *((f" of part {n}", part) for n, part in enumerate(self.parts, 1)),
        ]
        for where, owner in own:
            if owner.sigma is not None and sigmas[1] == 0 and owner.sigma != 0:
                faults.append(
                    f"{self.model} does not use sigma{where}. Leave it out, or use the model nbi or pig."
                )
            elif owner.sigma is not None or owner is self:
                faults += out_of_range(f"sigma{where}", owner.sigma, *sigmas)
            if owner.alpha is not None or owner is self:
                faults += out_of_range(f"alpha{where}", owner.alpha, 0, 1e6)
        if model and model.nu_range:
            faults += out_of_range(f"nu, which {self.model} needs,", self.nu, *model.nu_range)
        elif model and self.nu is not None:
            users = [name for name, other in MODELS.items() if other.nu_range]
            faults.append(f"{self.model} does not use nu. The models that do are {listing(users)}.")
        faults += out_of_range("sigma_decay", self.sigma_decay, 0, 2)
        faults += out_of_range("scale", self.scale, 1e-6, 1e6)
        faults += out_of_range("shrink", self.shrink, 0, 1)
        if self.prior not in (None, "margins", "table"):
            faults.append(f"prior must be 'margins' or 'table', not {self.prior!r}.")
        return faults

    def _combination_faults(self) -> list[str]:
        mixed = isinstance(self.distribution, MixedPoisson)
        fixed, fitted = self.fix_totals is not None, bool(self.ipf_margins)
        unbiased = self.model == "poisson" or (self.model == "nbi" and self.sigma_decay == 1)
        rules = [
            (
                self.sigma_decay and (not mixed or self.model == "poisson"),
                f"{self.model} does not use sigma_decay.",
            ),
            (
                self.prior and not mixed,
                f"a prior cannot be used with {self.model}. Use a Poisson mixture such as nbi.",
            ),
            (self.shrink and not self.prior, "shrink needs a prior to shrink toward."),
            (self.shrink and self.parts, "shrink cannot be combined with parts."),
            (self.alpha and not self.uses_alpha, "alpha is not used with shrink or ipf_margins. Leave it out."),
            (
                fixed and not unbiased,
                "fixed totals (fix_total, fix_totals) would inflate small cells under this model. They keep the "
                "means under --model poisson, and under --model nbi --sigma-decay 1.",
            ),
            (fixed and self.alpha > 1, "alpha must be at most 1 with fixed totals."),
            (
                fixed and (self.parts or self.prior or fitted),
                "fixed totals (fix_total, fix_totals) cannot be combined with parts, a prior or ipf_margins.",
            ),
            (fitted and self.model not in ("poisson", "nbi"), "ipf_margins needs the model poisson or nbi."),
            (
                fitted and (self.parts or self.prior or self.sigma_decay),
                "ipf_margins cannot be combined with parts, a prior or sigma_decay.",
            ),
        ]
        return [message for broken, message in rules if broken]


def out_of_range(name: str, value: Any, low: float, high: float) -> list[str]:
    """The fault, if any, of a value that must be a finite number from `low` to `high`."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if number and math.isfinite(value) and low <= value <= high:
        return []
    given = "" if value is None else f", not {value!r}"
    return [f"{name} must be a finite number from {low:,.10g} to {high:,.10g}{given}."]
