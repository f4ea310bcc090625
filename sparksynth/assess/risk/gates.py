"""The data holder's bounds on risk. A gate whose figure is undefined is closed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sparksynth.errors import GateError, out_of_range, refuse
from sparksynth.model.figures.tau import SIZES


@dataclass(frozen=True, kw_only=True)
class Gates:
    max_copied: float | None = None
    max_exposed: float | None = None
    max_tau4: float | None = None
    max_unique_risk: float | None = None

    def __post_init__(self) -> None:
        given = {name: bound for name, bound in vars(self).items() if bound is not None}
        refuse([fault for name, bound in given.items() for fault in out_of_range(name, bound, 0, 1)])

    def check(self, metrics: dict[str, Any]) -> None:
        if faults := "; ".join(self.closed(metrics, "observed")):
            advice = "`sparksynth plan` shows what would meet the bound"
            if "attached" in metrics:
                advice = "A larger --min-group, a smaller --core or fewer --replicates lowers the risk"
            raise GateError(f"nothing was published: {faults}. {advice}.")

    def closed(self, metrics: dict[str, Any], side: str) -> Iterator[str]:
        """Why each closed gate is, by the `observed` or the `expected` side of the metrics."""
        for gate, figures in _figures(metrics, side).items():
            if (bound := getattr(self, gate)) is None:
                continue
            flag = f"--{gate.replace('_', '-')} {bound:g}"
            if undefined := [(name, reason) for name, value, reason in figures if value is None]:
                yield f"the {side} {undefined[0][0]} is undefined, as {undefined[0][1]}, which closes {flag}"
            elif (largest := max(figures, key=lambda figure: figure[1]))[1] > bound:
                yield f"the {side} {largest[0]} is {largest[1]:.4f}, above {flag}"


def _figures(metrics: dict[str, Any], side: str) -> dict[str, list[tuple[str, Any, str | None]]]:
    """For each gate, all that it judges: a figure's name, its value, and why it is undefined if it is."""
    singly = metrics["observed"] if side == "observed" else [metrics["expected"]]
    groups = [("", own) for own in singly]
    if together := metrics.get("together"):
        groups.append((f" of all {together['replicates']} replicates together", together[side]))
    judged = {
        f"max_{name}": [(f"`{name}`{whose}", own[name], own["undefined"].get(name)) for whose, own in groups]
        for name in ("copied", "exposed")
    }
    judged["max_tau4"] = [("tau4(1)", own["tau4"][1], own["undefined"].get("tau4(1)")) for own in singly]
    judged["max_unique_risk"] = [
        (f"P(f = 1 | s = {s})", own["unique_given_s"][s], own["undefined"].get(f"unique_given_s({s})"))
        for own in singly
        for s in SIZES
    ]
    return judged
