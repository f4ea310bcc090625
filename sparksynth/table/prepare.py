"""Preparing columns. The steps run on counts, so the input is still scanned once."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, exhaustion, plural
from sparksynth.model.columns.variants import spelling_groups
from sparksynth.names import positions
from sparksynth.preparation import Steps, as_label
from sparksynth.table import bands
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS, SIZE, keys, one_row
from sparksynth.table.labels import STRING, Field, Label, among, retyped
from sparksynth.table.summary import summarise


@dataclass(frozen=True, eq=False)
class Prepared:
    """Prepared counts, and the `steps` with what they learnt from the data filled in, for a rerun."""

    counts: Counts
    steps: dict[str, Steps]
    notes: list[str]
    regrouped: bool  # whether its cells take a shuffle to compute
    warnings: Sequence[str] = ()


def prepare(
    counts: Counts, steps: Mapping[str, Steps], trusted: Collection[int] = (), again: bool = False
) -> Prepared:
    """Apply each column's steps. With `again`, labels that are already prepared pass through."""
    if not steps:
        return Prepared(counts, steps={}, notes=[], regrouped=False)
    relabelled, steps_with_cuts = relabel(counts, steps, again)
    return pool_and_regroup(relabelled, steps_with_cuts, trusted)


def relabel(counts: Counts, steps: Mapping[str, Steps], again: bool) -> tuple[Counts, dict[int, Steps]]:
    """The first steps: missing, recode and bands. Some of the cells may now be alike.

    The steps come back by their columns' positions, with cuts in place of quantiles.
    """
    cells = counts.frame
    columns = keys(len(counts.fields))
    steps_with_cuts = {}
    for i, column_steps in zip(positions(steps, counts.names, "prepare"), steps.values(), strict=True):
        cells = _recoded(cells, columns[i], counts.fields[i], column_steps)
        if column_steps.quantiles:
            to_band = cells.where(~among(columns[i], column_steps.keep))
            cuts = bands.quantile_cuts(to_band, columns[i], column_steps.quantiles)
            column_steps = replace(column_steps, quantiles=None, cuts=cuts)
        if column_steps.cuts is not None or column_steps.date:
            cells = _banded(cells, columns[i], counts.fields[i], column_steps, again)
        steps_with_cuts[i] = column_steps
    return replace(counts, frame=cells), steps_with_cuts


def pool_and_regroup(relabelled: Counts, steps: Mapping[int, Steps], trusted: Collection[int]) -> Prepared:
    """The last steps, merge and pool. Cells that have become alike are then added up."""
    cells = relabelled.frame
    fields = list(relabelled.fields)
    columns = keys(len(fields))
    fitted = dict(steps)
    notes = []
    to_fit = [i for i, column_steps in steps.items() if column_steps.merge or column_steps.pool]
    if to_fit:
        persons = summarise(cells, relabelled.names, trusted).persons
        for i in to_fit:
            fitted[i], note = _with_renamings(steps[i], persons[i])
            if note:
                notes.append(f"column {fields[i].name!r}: {note}.")
    for i, column_steps in fitted.items():
        if column_steps.renamed:
            cells = _renamed(cells, columns[i], column_steps.renamed)
        fields[i] = _prepared_field(fields[i], column_steps)
    cells = cells.groupBy(*columns).agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS))
    return Prepared(
        counts=replace(relabelled, frame=cells, fields=tuple(fields)),
        steps={fields[i].name: column_steps for i, column_steps in fitted.items()},
        notes=notes,
        regrouped=True,
    )


def _recoded(cells: DataFrame, key: str, field: Field, steps: Steps) -> DataFrame:
    new_labels: dict[Label, Label] = {as_label(old): as_label(new) for old, new in steps.recode.items()}
    if "" in new_labels:
        new_labels[None] = new_labels[""]
    new_labels |= {as_label(label): None for label in steps.missing}
    missing_numbers = [label for label in steps.missing if type(label) in (int, float)]
    if missing_numbers:
        cells = cells.withColumn(key, F.when(~among(key, missing_numbers), F.col(key)))
    return _renamed(cells, key, list(new_labels.items()), field.type) if new_labels else cells


def _renamed(cells: DataFrame, key: str, pairs: Sequence[Sequence[Label]], sql_type: str = STRING) -> DataFrame:
    """The cells, with the old label of each pair replaced by the new."""
    spark = cells.sparkSession
    listed = one_row(spark, pairs, "array<array<string>>").select(F.explode("value").alias("pair"))
    old_label = retyped(spark, "pair[0]", sql_type).alias("old")
    renamings = listed.groupBy(old_label).agg(F.min("pair").alias("pair"))
    joined = cells.join(F.broadcast(renamings), F.col(key).eqNullSafe(F.col("old")), "left")
    label = F.when(F.col("pair").isNull(), F.col(key)).otherwise(F.col("pair")[1])
    return joined.withColumn(key, label).drop("old", "pair")


def _banded(cells: DataFrame, key: str, field: Field, steps: Steps, again: bool) -> DataFrame:
    if steps.date:
        band = bands.date_band(key, field.type, steps.date, steps.date_format)
        is_band = F.col(key).rlike(bands.PERIOD_LABEL)
    else:
        band = bands.number_band(key, steps.cuts or [])
        is_band = F.col(key).isin(bands.band_labels(steps.cuts or []))
    stays = among(key, steps.keep)
    if again:
        stays = stays | is_band | F.col(key).isin(steps.pool_label)
    label = F.when(stays, F.col(key)).otherwise(band)
    try:
        unread = cells.where(F.col(key).isNotNull() & label.isNull()).agg(F.sum(RECORDS)).collect()[0][0]
    except Exception as error:  # Spark has several errors for a pattern that it cannot use
        if not steps.date_format or exhaustion(error):
            raise
        raise InputError(f"prepare: date_format {steps.date_format!r} fails on {field.name!r}.") from None
    if unread:
        kind = "date" if steps.date else "number"
        hint = ', or give their spelling, as in date_format = "dd/MM/yyyy"' if steps.date else ""
        raise InputError(
            f"column {field.name!r} cannot be banded: in {plural(unread, 'record')} it is not a {kind}. "
            f"List such labels under `missing` or `keep` for this column{hint}."
        )
    return cells.withColumn(key, label)


def _with_renamings(steps: Steps, persons: Mapping[Label, int]) -> tuple[Steps, str]:
    """The steps with merging and pooling turned into a list of renamings, and what to tell the user."""
    groups = spelling_groups(persons, cautious=True) if steps.merge else []
    commonest: dict[Label, Label] = {label: group[0] for group in groups for label in group[1:]}
    merged: Counter[Label] = Counter()
    for label, holders in persons.items():
        merged[commonest.get(label, label)] += holders
    pooled = _levels_to_pool(merged, steps.pool or 0, steps.pool_label)
    into_pool = {label: steps.pool_label for label in persons if commonest.get(label, label) in pooled}
    renamings = commonest | into_pool

    notes = []
    if commonest:
        notes.append(f"merged {plural(len(commonest), 'variant spelling')}")
    if pooled:
        notes.append(f"pooled {plural(len(pooled), 'level')} as {steps.pool_label!r}")
    fitted = replace(steps, merge=False, pool=None, renamed=[*steps.renamed, *renamings.items()])
    return fitted, " and ".join(notes)


def _levels_to_pool(persons: Mapping[Label, int], least: int, pool_label: str) -> set[Label]:
    """Those that fewer than `least` hold. A pool that is itself too small takes in the next level."""
    in_pool = persons.get(pool_label, 0)
    others = [label for label in persons if label != pool_label]
    pooled = set()
    for label in sorted(others, key=lambda label: (persons[label], label is None, label or "")):
        pool_is_too_small = 0 < in_pool < least
        if persons[label] >= least and not pool_is_too_small:
            break
        pooled.add(label)
        in_pool += persons[label]
    return pooled


def _prepared_field(field: Field, steps: Steps) -> Field:
    """A column that gets labels of our making becomes text, and has only the ordered levels that are left."""
    new_labels = [*map(as_label, steps.recode.values()), *(new for _, new in steps.renamed)]
    old_labels = [*steps.missing, *steps.recode, *(old for old, _ in steps.renamed)]
    gone = set(map(as_label, old_labels)) - set(new_labels)
    band_labels = bands.band_labels(steps.cuts) if steps.cuts else []
    variable = replace(
        field.variable,
        made={*filter(None, new_labels), *band_labels},
        bands=band_labels if steps.bands else None,
        order=[level for level in field.variable.order if level not in gone and not steps.bands],
    )
    becomes_text = steps.relabels or steps.renamed
    return Field(field.name, STRING if becomes_text else field.type, variable)
