"""Continuous columns: fitting their bands on a sample, and putting each cell in its band."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from sparksynth.errors import InputError
from sparksynth.model.wide.numbers import NumberSpelling
from sparksynth.model.wide.scale import MOST_OTHER_LABELS, Scale, spelling_of
from sparksynth.model.wide.times import TimeSpelling
from sparksynth.names import positions
from sparksynth.preparation import Steps
from sparksynth.table.coding import Coding
from sparksynth.table.conditions import names_in
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS, SIZE, keys
from sparksynth.table.labels import Field
from sparksynth.table.rules import truth_table
from sparksynth.table.sample import WEIGHT, sample_cells

_CONSTANT = re.compile(r"""'([^']*)'|"([^"]*)"|(?<![\w.])(\d*\.?\d+(?:[eE][-+]?\d+)?)""")
_MONTHS = {"year": 12, "quarter": 3, "month": 1}


def fit_scales(counts: Counts, steps: Mapping[str, Steps], rules: Sequence[str], least: int) -> dict[str, Scale]:
    """A scale for each column that `steps` names. Bands end at the constants of the rules that name it."""
    at, columns = positions(steps, counts.names, "continuous"), keys(len(counts.names))
    sample, scales = sample_cells(counts.frame, columns, [columns[i] for i in at]), {}
    for i, own in zip(at, steps.values(), strict=True):
        field = counts.fields[i]
        scale = _fitted(field, sample.groupby(columns[i])[WEIGHT].sum().to_dict(), own, least)
        named = " ".join(rule for rule in rules if field.name.lower() in names_in(rule))
        constants = ["".join(found) for found in _CONSTANT.findall(named)]
        scales[field.name] = scale.cut_at(
            _ticks(scale, [*constants, *(f"-{own}" for own in constants)]), alone=True
        )
    return scales


def _fitted(field: Field, persons: Mapping[str, float], steps: Steps, least: int) -> Scale:
    spelling, read = spelling_of(persons, field.type, steps.date_format)
    if (~read).sum() > min(MOST_OTHER_LABELS, read.sum()) or not read.any():
        raise InputError(
            f"continuous: {field.name!r} is not a column of numbers, dates or times: it has labels that cannot be "
            "read as one. Leave it out of --continuous, or list such labels under `missing`."
        )
    values = {label: held for (label, held), ok in zip(persons.items(), read, strict=True) if ok}
    own_bands = steps.cuts is not None or steps.date
    scale = Scale.fit(values, spelling, least, 1 if own_bands else steps.quantiles)
    if not scale.edges and not scale.heaps:
        raise InputError(
            f"continuous: too few persons have a value of {field.name!r} to fill one band of {least:,}. Leave it "
            "out, or lower --min-group."
        )
    if own_bands and isinstance(spelling, TimeSpelling) != bool(steps.date):
        raise InputError(
            f"prepare: {field.name!r} needs `cuts` if it holds numbers, and `date` if it holds dates."
        )
    if steps.date:
        starts = np.arange(np.datetime64("0001-01"), np.datetime64("9999-12"), _MONTHS[steps.date])
        return scale.cut_at(_ticks(scale, np.datetime_as_string(starts, "D").tolist()))
    return scale.cut_at(_ticks(scale, [repr(cut) for cut in steps.cuts or ()]))


def _ticks(scale: Scale, texts: Sequence[str]) -> list[int]:
    """Of those texts that are values, as SQL or TOML spells them."""
    own = scale.spelling
    plain = (
        replace(own, pattern="yyyy-MM-dd")
        if isinstance(own, TimeSpelling)
        else NumberSpelling(decimals=own.decimals)
    )
    found = [
        spelling.ticks(pa.array(texts, pa.string()))
        for spelling in ({plain, own} if isinstance(own, TimeSpelling) else {plain})
    ]
    return [tick for ticks, valid in found for tick in ticks[valid].tolist()]


def banded(cells: DataFrame, names: Sequence[str], scales: Mapping[str, Scale]) -> DataFrame:
    """The cells, with each continuous value replaced by the label of its band. Some may now be alike."""
    if not scales:
        return cells
    columns = keys(len(names))
    by_place = dict(zip(positions(scales, names, "continuous"), scales.values(), strict=True))

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            found = batch.columns
            for i, scale in by_place.items():
                coded = pc.dictionary_encode(found[i])
                found[i] = scale.banded(coded.dictionary).take(coded.indices)
            yield pa.RecordBatch.from_arrays(found, batch.schema.names)

    mapper: Callable[..., DataFrame] = cells.select(*columns, SIZE, RECORDS).mapInArrow
    return mapper(udf, "".join(f"{key} string, " for key in columns) + f"{SIZE} long, {RECORDS} long")


def check_rules(cells: DataFrame, coding: Coding, scales: Mapping[str, Scale], rules: Sequence[str]) -> None:
    """Refuse a rule whose answer changes inside a band, for new values could then break it."""
    spark, what = cells.sparkSession, "the structural zero"
    for rule in rules:
        if not (named := [name for name in scales if name.lower() in names_in(rule)]):
            continue
        truth = truth_table(spark, coding, rule, what).truth
        for name, share in ((name, share) for name in named for share in (0.5, 1)):
            i, scale = coding.names.index(name), scales[name]
            moved = dict(zip(scale.band_labels, scale.labels_at(share), strict=True))
            levels = [
                *coding.levels[:i],
                [moved.get(own or "", own) for own in coding.levels[i]],
                *coding.levels[i + 1 :],
            ]
            if (truth_table(spark, replace(coding, levels=levels), rule, what).truth != truth).any():
                raise InputError(
                    f"{what} {rule!r} cannot be kept exactly, as {name!r} is continuous and the answer changes "
                    "inside its bands. Compare such a column with constants only, or leave it out of --continuous."
                )
