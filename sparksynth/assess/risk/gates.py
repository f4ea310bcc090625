"""The data holder's bounds on risk. A gate whose figure is undefined is closed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparksynth.errors import listing, out_of_range, refuse
from sparksynth.model.figures.copied import RISKS
from sparksynth.model.figures.finding_kinds import UNMATCHED_LABELS
from sparksynth.model.figures.tau import SIZES
from sparksynth.model.figures.views import exactly_copied_view, is_clear, worst_view


@dataclass(frozen=True, kw_only=True)
class Gates:
    max_copied: float | None = None
    max_exposed: float | None = None
    max_tau4: float | None = None
    max_unique_risk: float | None = None
    max_excess: float | None = None
    max_disclosed: float | None = None

    def __post_init__(self) -> None:
        faults: list[str] = []
        for name, bound in vars(self).items():
            if bound is not None:
                faults += out_of_range(name, bound, 0, 1)
        refuse(faults)

    def closed_on_rows(self, figures: dict[str, Any]) -> Iterator[str]:
        """Why each closed gate is, of those whose figures any tool's rows have, and no forecast has."""
        views = figures["views"]
        if self.max_excess is not None:
            flag = f"--max-excess {self.max_excess:g}"
            copied_view = exactly_copied_view(views)
            if figures["excess"] > self.max_excess:
                view = worst_view(views)
                doubt = "" if is_clear(views[view]) else ", though sampling noise may account for that"
                yield f"`excess` is {figures['excess']:.4f}, in the view {view!r}, above {flag}{doubt}"
            elif copied_view and self.max_excess < 1:
                yield f"nearly every count in the view {copied_view!r} is the true one, which closes {flag}"
            elif any(finding["kind"] == UNMATCHED_LABELS for finding in figures["findings"]):
                yield f"`excess` cannot be told, as the labels do not match the original's, which closes {flag}"
        if self.max_disclosed is not None:
            yield from _disclosing(figures["disclosure"], self.max_disclosed)

    def closed(self, metrics: dict[str, Any], side: str) -> Iterator[str]:
        """Why each closed gate is, by the `observed` or the `expected` side of the metrics."""
        for gate, figures in _figures_by_gate(metrics, side).items():
            bound = getattr(self, gate)
            if bound is None:
                continue
            flag = f"--{gate.replace('_', '-')} {bound:g}"
            worst = _worst(figures)
            if worst.value is None:
                yield f"the {side} {worst.name} is undefined, as {worst.reason}, which closes {flag}"
            elif worst.value > bound:
                yield f"the {side} {worst.name} is {worst.value:.4f}, above {flag}"


def _disclosing(attacks: list[dict[str, Any]], bound: float) -> Iterator[str]:
    for attack in attacks:
        if attack.get("found"):  # nobody has said that its target is sensitive
            continue
        share = max(replicate["DiSCO"] for replicate in attack.get("replicates", [attack])) / 100
        if share > bound:
            yield (
                f"the keys {listing(attack['keys'])} disclose {attack['target']!r} for {share:.4f} of the persons "
                f"(DiSCO; {attack['Dorig'] / 100:.4f} in the original), above --max-disclosed {bound:g}"
            )


class _Figure(NamedTuple):
    name: str
    value: float | None
    reason: str | None  # why it is undefined, if it is


def _worst(figures: list[_Figure]) -> _Figure:
    """The first that is undefined, or else the largest."""
    for figure in figures:
        if figure.value is None:
            return figure
    return max(figures, key=lambda figure: figure.value or 0)


def _figures_by_gate(metrics: dict[str, Any], side: str) -> dict[str, list[_Figure]]:
    """For each gate, all that it judges."""
    judged: dict[str, list[_Figure]] = {f"max_{name}": [] for name in (*RISKS, "tau4", "unique_risk")}
    replicates = metrics["observed"] if side == "observed" else [metrics["expected"]]
    for figures in replicates:
        reasons = figures["undefined"]
        for name in RISKS:
            judged[f"max_{name}"].append(_Figure(f"`{name}`", figures[name], reasons.get(name)))
        judged["max_tau4"].append(_Figure("tau4(1)", figures["tau4"][1], reasons.get("tau4(1)")))
        for size in SIZES:
            risk = figures["unique_given_s"][size]
            reason = reasons.get(f"unique_given_s({size})")
            judged["max_unique_risk"].append(_Figure(f"P(f = 1 | s = {size})", risk, reason))
    if together := metrics.get("together"):
        figures = together[side]
        for name in RISKS:
            title = f"`{name}` of all {together['replicates']} replicates together"
            judged[f"max_{name}"].append(_Figure(title, figures[name], figures["undefined"].get(name)))
    return judged
