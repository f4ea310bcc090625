"""With attached columns, the tau figures are the core's, and `copied` and `exposed` are of whole records."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from sparksynth.assess.risk.guards import near_copy, scale_warnings, tau_warnings, together_warning
from sparksynth.errors import plural
from sparksynth.model.figures.copied import NEAR_COPY, copied_by_chance
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.release_variance import group_dispersion

if TYPE_CHECKING:  # planning from a histogram must not import Spark
    from sparksynth.extract.extract import Extract
    from sparksynth.extract.records import Records

_RISKS = ("copied", "exposed")
_UNFORESEEN = {
    "copied": None,
    "exposed": None,
    "undefined": dict.fromkeys(_RISKS, "with attached columns it is known only after the draw"),
}
_THIN_CORE = 0.01  # the share of the persons alone in their cell


def with_risks(figures: dict[str, Any], whole: dict[str, Any]) -> dict[str, Any]:
    """The core's figures, with the `copied` and `exposed` of the whole records."""
    undefined = {name: why for name, why in figures["undefined"].items() if name not in _RISKS}
    undefined |= {name: why for name, why in whole["undefined"].items() if name in _RISKS}
    rows = {"rows": whole["rows"]} if "rows" in whole else {}
    return {**figures, **{name: whole[name] for name in _RISKS}, **rows, "undefined": undefined}


def of_whole_records(
    core: dict[str, Any], extract: "Extract", mechanism: Mechanism, records: "Records | None"
) -> dict[str, Any]:
    """The contents of `metrics.json`, from those of the core alone."""
    histogram, expected = extract.whole.histogram, with_risks(core["expected"], _UNFORESEEN)
    metrics = {
        **core,
        "attached": {"columns": extract.attached, "uniques": histogram.cells.get(1, 0)},
        "copied_by_chance": copied_by_chance(Classes.of(histogram)),
        "expected": {**expected, "sd": {**expected["sd"], "copied": None}},
    }
    if together := core.get("together"):
        metrics["together"] = {**together, "expected": with_risks(together["expected"], _UNFORESEEN)}
    if records:
        metrics["observed"] = list(map(with_risks, core["observed"], records.observed.figures))
        metrics["rows"] = {**core["rows"], "synthetic": records.observed.rows}
        metrics["attached"]["dropped_rows"] = records.dropped
        if together and records.together:
            metrics["together"]["observed"] = with_risks(together["observed"], records.together)
    return {**metrics, "warnings": list(_warnings(metrics, mechanism))}


def whole_warnings(figures: dict[str, Any]) -> Iterator[str]:
    """On the observed figures of a run or of its evaluation."""
    if (copied := max((own["copied"] or 0 for own in figures["observed"]), default=0)) >= NEAR_COPY:
        yield f"{near_copy(copied)} Raise --min-group, or choose a smaller --core."
    core = figures["observed"][0] if figures["observed"] else figures["expected"]
    # In a crowded core these figures speak of next to nobody.
    if (
        core["tau2"][1] * (figures["cells"]["total"] - figures["cells"]["structural"])
        > _THIN_CORE * figures["rows"]["original"]
    ):
        yield from (f"in the core, {warning}" for warning in tau_warnings(core, births=True))


def _warnings(metrics: dict[str, Any], mechanism: Mechanism) -> Iterator[str]:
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
    if (copied := metrics.get("together", {}).get("observed", {}).get("copied")) is not None:
        yield together_warning(metrics["together"]["replicates"], copied)
