"""The data holder's bounds on risk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sparksynth.errors import GateError, out_of_range, refuse


@dataclass(frozen=True, kw_only=True)
class Gates:
    max_tau4: float | None = None
    max_unique_risk: float | None = None

    def __post_init__(self) -> None:
        given = {name: bound for name, bound in vars(self).items() if bound is not None}
        refuse([fault for name, bound in given.items() for fault in out_of_range(name, bound, 0, 1)])

    def check(self, metrics: dict[str, Any]) -> None:
        if faults := ", and ".join(self.closed(metrics["observed"])):
            raise GateError(f"nothing was published: {faults}. `sparksynth plan` shows what would meet the bound.")

    def closed(self, replicates: Sequence[dict[str, Any]], word: str = "observed") -> Iterator[str]:
        """The bounds that some replicate breaks. An undefined figure breaks none: no such cell is released."""
        tau4 = max(figures["tau4"][1] or 0 for figures in replicates)
        if self.max_tau4 is not None and tau4 > self.max_tau4:
            yield f"the {word} tau4(1) is {tau4:.4f}, above --max-tau4 {self.max_tau4:g}"
        unique, s = max((share or 0, s) for own in replicates for s, share in own["unique_given_s"].items())
        if self.max_unique_risk is not None and unique > self.max_unique_risk:
            bound = f"--max-unique-risk {self.max_unique_risk:g}"
            yield f"the {word} P(f = 1 | s = {s}) is {unique:.4f}, above {bound}"
