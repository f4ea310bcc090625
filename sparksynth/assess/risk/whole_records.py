"""With attached columns, the tau figures are the core's, and `copied` and `exposed` are of whole records."""

from collections.abc import Iterator, Sequence
from typing import Any

from sparksynth.assess.risk.guards import is_near_copy, near_copy, scale_warnings, tau_warnings, together_warning
from sparksynth.errors import plural
from sparksynth.extract.extract import Extract
from sparksynth.model.figures.copied import RISKS
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.release_variance import group_dispersion

_UNFORESEEN = {
    **dict.fromkeys(RISKS),
    "undefined": dict.fromkeys(RISKS, "with attached columns it is known only after the draw"),
}
_THIN_CORE = 0.01  # the share of the persons alone in their cell


def set_observed_risks(
    figures: dict[str, Any], observed: Sequence[dict[str, Any]], together: dict[str, Any] | None
) -> None:
    """Put the risks of whole records, by replicate and together, in place of the core's."""
    figures["observed"] = list(map(_with_risks, figures["observed"], observed))
    if together:
        figures["together"]["observed"] = _with_risks(figures["together"]["observed"], together)


def unset_expected_risks(metrics: dict[str, Any]) -> None:
    """Take out what is expected of the core but cannot be foreseen of whole records."""
    expected = _with_risks(metrics["expected"], _UNFORESEEN)
    metrics["expected"] = {**expected, "sd": {**expected["sd"], "copied": None}}
    if together := metrics.get("together"):
        together["expected"] = _with_risks(together["expected"], _UNFORESEEN)


def _with_risks(core: dict[str, Any], whole: dict[str, Any]) -> dict[str, Any]:
    """The core's figures, but for the `RISKS` and the rows, which are those of the whole records."""
    undefined = {name: why for name, why in core["undefined"].items() if name not in RISKS}
    undefined |= {name: why for name, why in whole["undefined"].items() if name in RISKS}
    taken = {name: whole[name] for name in (*RISKS, "rows") if name in whole}
    return {**core, **taken, "undefined": undefined}


def about_attached(extract: Extract) -> dict[str, Any]:
    """The `attached` object of `metrics.json` and `evaluation.json`."""
    return {"columns": extract.attached, "uniques": extract.whole.histogram.cells.get(1, 0)}


def whole_warnings(figures: dict[str, Any]) -> Iterator[str]:
    """On the figures of a plan, a run or its evaluation."""
    copied = max((replicate["copied"] or 0 for replicate in figures["observed"]), default=0)
    if is_near_copy(copied, figures["attached"]["uniques"]):
        yield f"{near_copy(copied)} Raise --min-group, or choose a smaller --core."
    core = figures["observed"][0] if figures["observed"] else figures["expected"]
    possible_cells = figures["cells"]["total"] - figures["cells"]["structural"]
    alone_in_core = core["tau2"][1] * possible_cells
    # In a crowded core these figures speak of next to nobody.
    if alone_in_core > _THIN_CORE * figures["rows"]["original"]:
        for warning in tau_warnings(core, births=True):
            yield f"in the core, {warning}"


def attaching_warnings(metrics: dict[str, Any], mechanism: Mechanism) -> Iterator[str]:
    """All those of a plan or a run with attached columns."""
    yield from whole_warnings(metrics)
    yield from scale_warnings(mechanism.scale, metrics["expected"]["born_rows"] / metrics["expected"]["rows"])
    if group_dispersion(mechanism) is None:
        yield (
            "noise that grows with a count as fast as this swells the rare levels of attached columns, and "
            "analysts get no intervals for them. Use --model gaf --nu 0, or --sigma-decay 1."
        )
    if mechanism.model != "poisson" and not mechanism.sigma and not mechanism.law.uses("sigma_decay"):
        yield "at sigma 0 the counts of the core and of the groups are used as they are, with no noise."
    if dropped := sum(metrics["attached"].get("dropped_rows", ())):
        yield f"{plural(dropped, 'synthetic row')} had to be dropped, as the rules left no level of some column."
    copied_together = metrics.get("together", {}).get("observed", {}).get("copied")
    if copied_together is not None:
        yield together_warning(metrics["together"]["replicates"], copied_together)
