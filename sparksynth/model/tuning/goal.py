"""What the data holder asks for, before the table is known."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sparksynth.errors import faults_in, out_of_range, refuse
from sparksynth.model.components import Law
from sparksynth.model.figures.copied import CHANCE
from sparksynth.model.guarantee import GEOMETRIC, ONE_OF_TWO
from sparksynth.model.mechanism import Mechanism

MATCH_ZEROS = "match-zeros"


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A mechanism, with sigma or alpha left to the data.

    `options` are the other fields of `Mechanism`. Alpha, if None, is solved for where there is a target
    for it, and is otherwise `match-zeros`, or 0 in a table that is too dense for that.
    """

    model: str = "nbi"
    sigma: float | None = None
    alpha: float | str | None = None
    target_copied: float | str | None = None
    target_tau4: float | None = None
    target_tau3: float | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        refuse(list(dict.fromkeys([*self._faults(), *faults_in(self.template)])))

    def template(self) -> Mechanism:
        """The mechanism, with stand-ins for the values to be solved for."""
        sigma = Law(self.model).family.sigma_range[0] if self.sigma is None else self.sigma
        alpha = 0.0 if self.alpha is None or isinstance(self.alpha, str) else self.alpha
        return Mechanism(model=self.model, sigma=sigma, alpha=alpha, **self.options)

    @property
    def sigma_is_free(self) -> bool:
        return self.sigma is None and Law(self.model).uses("sigma")

    @property
    def sigma_target(self) -> tuple[str, float | str] | None:
        """The figure for which sigma is solved, and its target."""
        if not self.sigma_is_free:
            return None
        targets = {"copied": self.target_copied, "tau3": self.target_tau3, "tau4": self.target_tau4}
        for metric, target in targets.items():
            if target is not None:
                return metric, target
        return None

    @property
    def tau4_sets_alpha(self) -> bool:
        return self.target_tau4 is not None and self.sigma_target != ("tau4", self.target_tau4)

    @property
    def matches_zeros(self) -> bool:
        return self.alpha in (None, MATCH_ZEROS) and not self.tau4_sets_alpha and self.template().uses_alpha

    def _faults(self) -> Iterator[str]:
        if self.model == GEOMETRIC:
            yield from self._against_privacy()
            return
        yield from self._bad_targets()
        if isinstance(self.alpha, str) and self.alpha != MATCH_ZEROS:
            yield f"alpha must be a number or {MATCH_ZEROS}, not {self.alpha!r}."
        if self.sigma_is_free and not self.sigma_target:
            yield (
                "sigma has no default, as the amount of protection is your decision. Give --sigma, "
                "--target-copied or --target-tau4, or use --model poisson; `sparksynth plan` compares the choices."
            )
        for_sigma = self._stated("target_copied", "target_tau3")
        if len(for_sigma) > 1:
            yield "target_copied and target_tau3 are both met by solving for sigma. Give one."
        if for_sigma and not self.sigma_is_free:
            yield f"{for_sigma[0]} is met by solving for sigma. Leave sigma out, and use a model that has one."
        if self.tau4_sets_alpha and self.alpha is not None:
            yield "target_tau4 has nothing to solve for, as sigma and alpha are both set. Leave one out."
        no_alpha = self.options.get("shrink") or self.options.get("ipf_margins")
        if no_alpha and (self.tau4_sets_alpha or self.alpha == MATCH_ZEROS):
            yield "alpha is not used with shrink or ipf_margins, so it cannot be solved for."
        if for_sigma and self.tau4_sets_alpha and self.options.get("fix_totals") is not None:
            yield f"with fixed totals, give {for_sigma[0]} or target_tau4 but not both."

    def _stated(self, *names: str) -> list[str]:
        """Those of these fields that have a value."""
        return [name for name in names if getattr(self, name) is not None]

    def _bad_targets(self) -> Iterator[str]:
        for name in self._stated("target_copied", "target_tau3", "target_tau4"):
            target = getattr(self, name)
            may_be_chance = name == "target_copied"
            if may_be_chance and target == CHANCE:
                continue
            if out_of_range(name, target, 0, 1) or not target:
                or_chance = f", or {CHANCE}" if may_be_chance else ""
                yield f"{name} must be a number above 0 and at most 1{or_chance}, not {target!r}."

    def _against_privacy(self) -> Iterator[str]:
        tuned = self._stated("target_copied", "target_tau4", "target_tau3")
        if self.alpha == MATCH_ZEROS:
            tuned.append(f"alpha = {MATCH_ZEROS}")
        for name in tuned:
            yield (
                f"{name} tunes the noise to the data, which would void the guarantee of geometric. Leave it out: "
                "--epsilon sets the noise, and --threshold the born cells."
            )
        if self.alpha == 0:
            yield "geometric does not use alpha. Leave it out; with --delta, nothing is born."
        if None not in (self.options.get("threshold"), self.options.get("delta")):
            yield ONE_OF_TWO
