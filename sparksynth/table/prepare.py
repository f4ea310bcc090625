"""Preparing columns. The steps run on counts, so the input is still scanned once."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, exhaustion, plural
from sparksynth.extract.bands import banded
from sparksynth.model.columns.scale import Scale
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
    """Prepared cells, and the `steps` with what they learnt from the data filled in, so that they can be rerun."""

    frame: DataFrame
    fields: tuple[Field, ...]
    steps: dict[str, Steps]
    notes: list[str]


def prepare(
    counts: Counts,
    steps: Mapping[str, Steps],
    trusted: Collection[int] = (),
    again: bool = False,
    scales: Mapping[str, Scale] | None = None,
) -> Prepared:
    """Apply each column's steps. With `again`, labels that are already prepared pass through.

    A column that has one of the `scales` is put in its bands, after `missing` and `recode`.
    """
    cells, fields, columns = counts.frame, list(counts.fields), keys(len(counts.fields))
    todo = dict(zip(positions(steps, counts.names, "prepare"), steps.values(), strict=True))
    notes = []
    for i, own in todo.items():
        cells = _recoded(cells, columns[i], fields[i], own)
        if own.quantiles:
            cuts = bands.quantile_cuts(cells.where(~among(columns[i], own.keep)), columns[i], own.quantiles)
            own = todo[i] = replace(own, quantiles=None, cuts=cuts)
        if own.cuts is not None or own.date:
            cells = _banded(cells, columns[i], fields[i], own, again)
    cells = banded(cells, counts.names, scales or {})
    if any(own.merge or own.pool for own in todo.values()):
        persons = summarise(cells, counts.names, trusted).persons
        for i, own in todo.items():
            if own.merge or own.pool:
                todo[i], note = _fitted(own, persons[i])
                notes += [f"column {fields[i].name!r}: {note}."] if note else []
    for i, own in todo.items():
        if own.renamed:
            cells = _renamed(cells, columns[i], own.renamed)
        fields[i] = _prepared_field(fields[i], own)
    if todo or scales:
        cells = cells.groupBy(*columns).agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS))
    return Prepared(cells, tuple(fields), {fields[i].name: own for i, own in todo.items()}, notes)


def _prepared_field(field: Field, steps: Steps) -> Field:
    """A column that gets labels of our making becomes text, and has only the ordered levels that are left."""
    new = [*map(as_label, steps.recode.values()), *(pair[1] for pair in steps.renamed)]
    gone = set(map(as_label, [*steps.missing, *steps.recode, *(pair[0] for pair in steps.renamed)])) - set(new)
    variable = replace(
        field.variable,
        made={*filter(None, new), *(bands.band_labels(steps.cuts) if steps.cuts else ())},
        bands=(bands.band_labels(steps.cuts) if steps.cuts else []) if steps.bands else None,
        order=[level for level in field.variable.order if level not in gone and not steps.bands],
    )
    return Field(field.name, STRING if steps.relabels or steps.renamed else field.type, variable)


def _recoded(cells: DataFrame, key: str, field: Field, steps: Steps) -> DataFrame:
    pairs: dict[Label, Label] = {as_label(old): as_label(new) for old, new in steps.recode.items()}
    if "" in pairs:
        pairs[None] = pairs[""]
    pairs |= {as_label(label): None for label in steps.missing}
    if numbers := [label for label in steps.missing if type(label) in (int, float)]:
        cells = cells.withColumn(key, F.when(~among(key, numbers), F.col(key)))
    return _renamed(cells, key, list(pairs.items()), field.type) if pairs else cells


def _renamed(cells: DataFrame, key: str, pairs: Sequence[Sequence[Label]], sql_type: str = STRING) -> DataFrame:
    table = one_row(cells.sparkSession, pairs, "array<array<string>>").select(F.explode("value").alias("pair"))
    table = table.groupBy(retyped(cells.sparkSession, "pair[0]", sql_type).alias("old")).agg(
        F.min("pair").alias("pair")
    )
    joined = cells.join(F.broadcast(table), F.col(key).eqNullSafe(F.col("old")), "left")
    label = F.when(F.col("pair").isNull(), F.col(key)).otherwise(F.col("pair")[1])
    return joined.withColumn(key, label).drop("old", "pair")


def _banded(cells: DataFrame, key: str, field: Field, steps: Steps, again: bool) -> DataFrame:
    passes = among(key, steps.keep)
    if steps.date:
        band, kind = bands.date_band(key, field.type, steps.date, steps.date_format), "date"
        done = F.col(key).rlike(bands.PERIOD_LABEL)
    else:
        band, kind = bands.number_band(key, steps.cuts or []), "number"
        done = F.col(key).isin(bands.band_labels(steps.cuts or []))
    if again:
        passes = passes | done | F.col(key).isin(steps.pool_label)
    label = F.when(passes, F.col(key)).otherwise(band)
    hint = ', or give their spelling, as in date_format = "dd/MM/yyyy"' if steps.date else ""
    try:
        unread = cells.where(F.col(key).isNotNull() & label.isNull()).agg(F.sum(RECORDS)).collect()[0][0]
    except Exception as error:  # Spark has several errors for a pattern that it cannot use
        if not steps.date_format or exhaustion(error):
            raise
        raise InputError(f"prepare: date_format {steps.date_format!r} fails on {field.name!r}.") from None
    if unread:
        raise InputError(
            f"column {field.name!r} cannot be banded: in {plural(unread, 'record')} it is not a {kind}. "
            f"List such labels under `missing` or `keep` for this column{hint}."
        )
    return cells.withColumn(key, label)


def _fitted(steps: Steps, persons: Mapping[Label, int]) -> tuple[Steps, str]:
    """The steps with merging and pooling turned into a list of renamings, and what to tell the user."""
    groups = spelling_groups(persons, cautious=True) if steps.merge else []
    target: dict[Label, Label] = {label: group[0] for group in groups for label in group[1:]}
    notes = [f"merged {plural(len(target), 'variant spelling')}"] if target else []
    merged: dict[Label, int] = {}
    for label, held in persons.items():
        merged[target.get(label, label)] = merged.get(target.get(label, label), 0) + held
    least, pooled = steps.pool or 0, set()
    held = merged.pop(steps.pool_label, 0)
    for label in sorted(merged, key=lambda label: (merged[label], label is None, label or "")):
        # A pool that is itself too small takes in the next level.
        if merged[label] >= least and not 0 < held < least:
            break
        pooled.add(label)
        held += merged[label]
    notes += [f"pooled {plural(len(pooled), 'level')} as {steps.pool_label!r}"] if pooled else []
    target |= {label: steps.pool_label for label in persons if target.get(label, label) in pooled}
    return replace(steps, merge=False, pool=None, renamed=[*steps.renamed, *target.items()]), " and ".join(notes)
