"""The four things that a mechanism is made of, and the one place where a clash between them is refused."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sparksynth.errors import listing, out_of_range
from sparksynth.model.distributions import MODELS, Distribution, MixedPoisson
from sparksynth.model.distributions.geometric import Geometric
from sparksynth.model.guarantee import GEOMETRIC

LARGEST_ALPHA = 1e6


@dataclass(frozen=True)
class Law:
    """The count model from which each cell is drawn."""

    model: str
    nu: float | None = None

    @property
    def family(self) -> type[Distribution]:
        """The model's class. An unknown model gets the base class, so that other faults can still be told."""
        if self.model == GEOMETRIC:
            return Geometric
        return MODELS.get(self.model, Distribution)

    def uses(self, parameter: str) -> bool:
        """Whether the model has this parameter."""
        if parameter in ("epsilon", "threshold", "delta"):
            return self.model == GEOMETRIC
        if parameter in ("alpha", "target"):
            return self.model != GEOMETRIC
        if parameter == "nu":
            return self.family.nu_range is not None
        has_sigma = self.family.sigma_range[1] > 0
        if parameter == "sigma":
            return has_sigma
        return has_sigma and issubclass(self.family, MixedPoisson)  # sigma_decay

    def faults(self) -> Iterator[str]:
        if self.model not in (*MODELS, GEOMETRIC):
            yield f"there is no model {self.model!r}. The models are {listing([*MODELS, GEOMETRIC])}."
        elif self.family.nu_range:
            yield from out_of_range(f"nu, which {self.model} needs,", self.nu, *self.family.nu_range)
        elif self.nu is not None:
            users = [name for name in MODELS if Law(name).uses("nu")]
            yield f"{self.model} does not use nu. The models that do are {listing(users)}."


@dataclass(frozen=True)
class Noise:
    """How far counts stray from their means. `sigmas` has the rest of the table's, then each part's."""

    sigmas: Sequence[float]
    decay: float

    def faults(self, law: Law) -> Iterator[str]:
        for name, sigma in _by_part("sigma", self.sigmas):
            if sigma and not law.uses("sigma"):
                yield f"{law.model} does not use {name}. Leave it out, or use the model nbi or pig."
            else:
                yield from out_of_range(name, sigma, *law.family.sigma_range)
        yield from out_of_range("sigma_decay", self.decay, 0, 2)


@dataclass(frozen=True)
class Births:
    """What gives random zeros their means: `alphas`, listed as sigmas are, a prior, or a log-linear fit."""

    alphas: Sequence[float]
    prior: str | None
    shrink: float
    ipf_margins: Sequence[Sequence[str]]

    def faults(self) -> Iterator[str]:
        for name, alpha in _by_part("alpha", self.alphas):
            yield from out_of_range(name, alpha, 0, LARGEST_ALPHA)
        yield from out_of_range("shrink", self.shrink, 0, 1)
        if self.prior not in (None, "margins", "table"):
            yield f"prior must be 'margins' or 'table', not {self.prior!r}."


@dataclass(frozen=True)
class Totals:
    """The size of the release, and the columns whose margin is kept exactly; () keeps the grand total."""

    scale: float
    margin: Sequence[str] | None

    @property
    def fixed(self) -> bool:
        return self.margin is not None

    def faults(self) -> list[str]:
        return out_of_range("scale", self.scale, 1e-6, 1e6)


def clashes(law: Law, noise: Noise, births: Births, totals: Totals) -> Iterator[str]:
    """What keeps these four, each sound by itself, from working together."""
    has_parts = len(noise.sigmas) > 1
    if noise.decay and not law.uses("sigma_decay"):
        yield f"{law.model} does not use sigma_decay."
    if law.model == GEOMETRIC:
        yield from _against_privacy(births, totals, has_parts)
        return
    yield from _against_smoothing(law, births, has_parts)
    if totals.fixed:
        yield from _against_fixed_totals(law, noise, births, has_parts)
    if births.ipf_margins:
        yield from _against_a_fit(law, noise, births, has_parts)


def _against_privacy(births: Births, totals: Totals, has_parts: bool) -> Iterator[str]:
    voiding = {
        "fixed totals (fix_total, fix_totals) publish true counts": totals.fixed,
        "a prior from the margins is learnt from the data": births.prior == "margins",
        "ipf_margins fits the means to the data": births.ipf_margins,
    }
    for cause, holds in voiding.items():
        if holds:
            yield f"{cause}, which would void the guarantee of geometric. Leave that out, or use another --model."
    unused = {
        "alpha": any(births.alphas),
        "a prior": births.prior == "table",
        "shrink": births.shrink,
        "scale": totals.scale != 1,
        "parts": has_parts,
    }
    for name, is_set in unused.items():
        if is_set:
            yield f"geometric does not use {name}: its guarantee rests on one law for every cell. Leave that out."


def _against_smoothing(law: Law, births: Births, has_parts: bool) -> Iterator[str]:
    if births.prior and not issubclass(law.family, MixedPoisson):
        yield f"a prior cannot be used with {law.model}. Use a Poisson mixture such as nbi."
    if births.shrink and not births.prior:
        yield "shrink needs a prior to shrink toward."
    if births.shrink and has_parts:
        yield "shrink cannot be combined with parts."
    if births.alphas[0] and (births.shrink or births.ipf_margins):
        yield "alpha is not used with shrink or ipf_margins. Leave it out."


def _against_fixed_totals(law: Law, noise: Noise, births: Births, has_parts: bool) -> Iterator[str]:
    keeps_means = law.model == "poisson" or (law.model == "nbi" and noise.decay == 1)
    if not keeps_means:
        yield (
            "fixed totals (fix_total, fix_totals) would inflate small cells under this model. They keep the "
            "means under --model poisson, and under --model nbi --sigma-decay 1."
        )
    if births.alphas[0] > 1:
        yield "alpha must be at most 1 with fixed totals."
    if has_parts or births.prior or births.ipf_margins:
        yield "fixed totals (fix_total, fix_totals) cannot be combined with parts, a prior or ipf_margins."


def _against_a_fit(law: Law, noise: Noise, births: Births, has_parts: bool) -> Iterator[str]:
    if law.model not in ("poisson", "nbi"):
        yield "ipf_margins needs the model poisson or nbi."
    if has_parts or births.prior or noise.decay:
        yield "ipf_margins cannot be combined with parts, a prior or sigma_decay."


def _by_part(name: str, values: Sequence[float]) -> list[tuple[str, float]]:
    """The values with their names, less those that a part only inherits."""
    inherited, *of_parts = values
    named = [(name, inherited)]
    for number, value in enumerate(of_parts, 1):
        if value is not inherited:
            named.append((f"{name} of part {number}", value))
    return named
