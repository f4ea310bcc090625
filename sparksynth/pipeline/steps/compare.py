"""Comparing synthetic rows with a table or an extract. The library's `evaluate` is this step alone."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame

from sparksynth.assess.align import Aligned, Restore, align, check_columns
from sparksynth.assess.evaluation import Evaluation, evaluate_extract, evaluate_table
from sparksynth.assess.fidelity import sampling
from sparksynth.assess.fidelity.outcome import regression_figures
from sparksynth.assess.fidelity.samples import Samples
from sparksynth.assess.measures import Measures
from sparksynth.extract.bands import prepare_in_bands
from sparksynth.extract.extract import Extract
from sparksynth.model.columns.scale import Scale
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import NEWEST_EDITION
from sparksynth.names import folded
from sparksynth.pipeline.steps.check import CHECKING, with_fidelity
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.table.counting import Counts
from sparksynth.table.frames import Cache
from sparksynth.table.holders import moved
from sparksynth.table.original import Original
from sparksynth.table.prepare import prepare


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """The synthetic rows that are to be evaluated."""

    replicates: Iterable[Counts]  # each is counted as it is reached
    mechanism: Mechanism | None
    is_prepared: bool  # as ours are. Other tools' rows get the original's preparation
    restore: Restore = str

    def steps_to_match(self, original: Original) -> Mapping[str, Steps]:
        return {} if self.is_prepared else original.fitted_steps


def compare_with_table(
    table: Original, candidate: Candidate, holdout: Counts | None, measures: Measures, progress: Progress
) -> Evaluation:
    measures.check(table.coding.names)
    steps = candidate.steps_to_match(table)
    with Cache() as cache:
        with progress.stage("Counting the synthetic rows"):
            counted = _counted(candidate, table, (), cache)
            prepared = [prepare(counts, steps, again=True).counts for counts in counted]
            rules = table.instructions.declared.structural_zeros
            aligned = align(table, rules, prepared, candidate.restore, cache)
        with progress.stage("Measuring"):
            unseen = _as_original(holdout, table, {}) if holdout else None
            evaluation = evaluate_table(aligned, measures, candidate.mechanism, unseen)
        with progress.stage(CHECKING):
            return _checked(evaluation, sampling.of_cells(evaluation.real, evaluation.released), measures)


def compare_with_extract(
    extract: Extract,
    finely: Extract | None,
    candidate: Candidate,
    holdout: Counts | None,
    measures: Measures,
    progress: Progress,
) -> Evaluation:
    """The identifiers are left out, and the continuous columns are put in the extract's bands.

    `finely` is the same extract in far narrower bands, in which near copies are sought as well.
    """
    whole = extract.whole
    measures.check(whole.coding.names)
    with Cache() as cache:
        with progress.stage("Counting the synthetic rows"):
            counted = _counted(candidate, whole, extract.identifiers, cache)
            aligned = _aligned(extract, counted, candidate, cache)
            in_detail = [(finely, _aligned(finely, counted, candidate, cache))] if finely else []
        with progress.stage("Measuring"):
            unseen = _as_original(holdout, whole, extract.scales) if holdout else None
            evaluation = evaluate_extract(extract, aligned, in_detail, measures, candidate.mechanism, unseen)
        with progress.stage(CHECKING):
            first = sampling.Unprepared(
                counted[0], candidate.steps_to_match(whole), candidate.restore, aligned.codes
            )
            samples = sampling.of_counts(evaluation.real, evaluation.released, extract, first)
            return _checked(evaluation, samples, measures, extract.edition.number < NEWEST_EDITION)


def _checked(
    evaluation: Evaluation, samples: Samples, measures: Measures, is_old_edition: bool = False
) -> Evaluation:
    figures = with_fidelity(evaluation.figures, samples, is_old_edition)
    if formula := measures.formula(figures["columns"]):
        figures["regression"] = regression_figures(formula, samples)
    return replace(evaluation, figures=figures)


def _aligned(extract: Extract, counted: Iterable[Counts], candidate: Candidate, cache: Cache) -> Aligned:
    steps = candidate.steps_to_match(extract.whole)
    prepared = [prepare_in_bands(counts, steps, extract.scales, again=True).counts for counts in counted]
    return align(extract.whole, extract.level_rules, prepared, candidate.restore, cache)


def _as_original(holdout: Counts, original: Original, scales: Mapping[str, Scale]) -> DataFrame:
    """The holdout's cells, prepared as the original's are."""
    cells = prepare_in_bands(holdout, original.fitted_steps, scales).counts.frame
    return moved(cells, len(holdout.names), original.moves) if original.moves else cells


def _counted(candidate: Candidate, original: Original, left_out: Collection[str], cache: Cache) -> list[Counts]:
    """Each replicate's counts, refused unless it has the original's columns."""
    unwanted = set(map(folded, left_out))
    replicates = []
    for counts in candidate.replicates:
        cache.callback(counts.close)
        kept = [name for name in counts.names if folded(candidate.restore(name)) not in unwanted]
        check_columns(original.coding.names, list(map(candidate.restore, kept)))
        replicates.append(counts if kept == counts.names else counts.margin(kept))
    return replicates
