"""All the measures of a synthetic table against its original: the contents of `evaluation.json`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyspark.sql import DataFrame

from sparksynth.assess.align import Aligned
from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.evaluated import Risk, evident_scale, extract_risk, table_risk
from sparksynth.assess.risk.guards import is_near_copy, near_copy, risk_warnings
from sparksynth.assess.risk.nearest import nearest_records
from sparksynth.assess.risk.scrutiny import scrutinised
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.assess.risk.whole_records import whole_warnings
from sparksynth.assess.utility.margins import all_margins, averaged, k_marginal, utility
from sparksynth.assess.utility.model_comparison import ModelComparison
from sparksynth.errors import listing, plural
from sparksynth.extract.extract import Extract
from sparksynth.formats import FORMAT_VERSION
from sparksynth.model.arrays import Array
from sparksynth.model.figures.copied import RISKS
from sparksynth.model.grouping import Grouping
from sparksynth.model.mechanism import Mechanism
from sparksynth.names import positions
from sparksynth.table.original import Original
from sparksynth.table.sql.rules import truth_table


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The figures, the tallies of counts for the report, and the two sides that were compared."""

    figures: dict[str, Any]
    fingerprint: str  # of the original
    binned: Array
    real: Real
    released: Released


def evaluate_table(
    aligned: Aligned, measures: Measures, mechanism: Mechanism | None, holdout: DataFrame | None
) -> Evaluation:
    sides = [(Real.of_table(aligned.original), _released(aligned, mechanism))]
    return _evaluation(sides, aligned, table_risk, measures, mechanism, holdout)


def evaluate_extract(
    extract: Extract,
    aligned: Aligned,
    in_detail: Sequence[tuple[Extract, Aligned]],
    measures: Measures,
    mechanism: Mechanism | None,
    holdout: DataFrame | None,
) -> Evaluation:
    """`aligned` and the `holdout` have the columns of the whole records. `in_detail` has both in finer bands."""
    risk_of = partial(extract_risk, extract)
    sides = [
        (Real.of_extract(real), _released(rows, mechanism)) for real, rows in [(extract, aligned), *in_detail]
    ]
    return _evaluation(sides, aligned, risk_of, measures, mechanism, holdout)


def _released(aligned: Aligned, mechanism: Mechanism | None) -> Released:
    return Released.of_aligned(aligned, evident_scale(aligned, mechanism))


def _evaluation(
    sides: Sequence[tuple[Real, Released]],
    aligned: Aligned,
    risk_of: Callable[[Aligned, Mechanism | None], Risk],
    measures: Measures,
    mechanism: Mechanism | None,
    holdout: DataFrame | None,
) -> Evaluation:
    original = aligned.original
    coding = aligned.coding
    # The model comes first, so that one that is too large is refused before the rest is measured.
    model = ModelComparison(original, coding, measures.loglinear, measures.terms) if measures.loglinear else None
    risk = risk_of(aligned, mechanism)
    rows = risk.figures["rows"]["synthetic"]
    figures = {
        "format_version": FORMAT_VERSION,
        "columns": coding.names,
        "mechanism": mechanism.describe() if mechanism else None,
        **risk.figures,
        **_utility(aligned, measures, rows, mechanism.scale if mechanism else 1.0),
        "loglinear": _loglinear(aligned, model, rows, mechanism, "attached" in risk.figures) if model else None,
    }
    figures["undefined"] |= _why_undefined(figures)
    if holdout:
        figures["nearest"] = nearest_records(original.cells, holdout, aligned.pairs, coding, sum(rows))
    if original.weighting:
        figures["weights"] = original.weighting
    if mechanism and mechanism.is_private:
        figures["privacy"] = mechanism.privacy.describe(aligned.replicates, bool(original.weighting))
    figures["unmatched_levels"] = aligned.unmatched_levels()
    figures["warnings"] = [
        *_comparison_warnings(figures),
        *_moves_warnings(original),
        *_risk_warnings(figures, original.histogram.cells.get(1, 0)),
    ]
    figures = scrutinised(figures, *sides[0], measures, in_detail=sides[1:])
    return Evaluation(figures, original.fingerprint, risk.binned, *sides[0])


def _utility(aligned: Aligned, measures: Measures, rows: list[int], scale: float) -> dict[str, Any]:
    names = aligned.coding.names
    two_way = all_margins(len(names), 2)
    asked = [positions(margin, names, "margin") for margin in measures.margin] or all_margins(len(names), 1, 2)
    margins = list(dict.fromkeys([*asked, *two_way]))
    by_margin = utility(aligned.pairs, len(names), margins, aligned.original.histogram.rows, rows, scale)
    entries = {
        margin: {"columns": [names[i] for i in margin], **averaged(by_replicate)}
        for margin, by_replicate in zip(margins, by_margin, strict=True)
    }
    score = k_marginal([entries[margin] for margin in two_way])
    return {
        "utility": [entries[margin] for margin in asked],
        "two_way": [
            {key: entries[margin][key] for key in ("columns", "MabsDD", "S_pMSE", "L1")} for margin in two_way
        ],
        "k_marginal": score,
        "undefined": {"k_marginal": "it needs two columns, and rows in each table"} if score is None else {},
    }


def _loglinear(
    aligned: Aligned, model: ModelComparison, rows: list[int], mechanism: Mechanism | None, has_attached: bool
) -> dict[str, Any]:
    if has_attached:
        figures = model.evaluate(aligned.pairs, rows, None, Grouping(aligned.space))
        for name in ("synthetic_se", "overlap_aware", "mean_overlap_aware"):
            figures["undefined"][name] = "the release has attached columns"
        return figures
    spark = aligned.pairs.sparkSession
    parts = mechanism.parts if mechanism else ()
    predicates = tuple(truth_table(spark, aligned.coding, part.where, "the part") for part in parts)
    return model.evaluate(aligned.pairs, rows, mechanism, Grouping(aligned.space, predicates))


def _why_undefined(figures: dict[str, Any]) -> dict[str, str]:
    first_replicate = figures["observed"][0]
    reasons = {name: first_replicate["undefined"][name] for name in RISKS if figures[name] is None}
    if figures["loglinear"] is None:
        reasons["loglinear"] = "no model was asked for: give --loglinear"
    return reasons


def _comparison_warnings(figures: dict[str, Any]) -> Iterator[str]:
    for entry in figures["unmatched_levels"]:
        for side, table in (("only_original", "original"), ("only_synthetic", "synthetic table")):
            if entry[side]["levels"]:
                yield (
                    f"column {entry['column']!r} has {plural(entry[side]['levels'], 'level')} found only in the "
                    f"{table}, in {plural(entry[side]['rows'], 'row')}."
                )
    if impossible := sum(figures["rows"]["impossible"]):
        yield (
            f"{plural(impossible, 'synthetic row')} fall in impossible cells. They count in utility, but not in "
            "tau."
        )
    model = figures["loglinear"]
    if model and model["infinite"]["either"]:
        yield (
            f"{model['infinite']['either']:,} of the {model['parameters']:,} log-linear parameters have no finite "
            "estimate in one table or both, because of zero margins. The mean overlap leaves them out."
        )


def _moves_warnings(original: Original) -> Iterator[str]:
    if names := [original.coding.names[i] for i in original.moves]:
        yield (
            f"--min-holders moved rare labels in {listing(names, 10)}. The release is compared with the original "
            "after those moves, so what they lose is in no figure."
        )


def _risk_warnings(figures: dict[str, Any], uniques: int) -> Iterator[str]:
    first_replicate = figures["observed"][0]
    if "attached" in figures:
        yield from whole_warnings(figures)
    elif "privacy" not in figures:
        births = any(replicate["born_cells"] for replicate in figures["observed"])
        yield from risk_warnings(first_replicate, uniques, births)
    elif is_near_copy(first_replicate["copied"], uniques):
        yield near_copy(first_replicate["copied"])
