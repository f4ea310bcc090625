"""Continuous columns: fitting their bands on a sample, and putting each cell in its band."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import MOST_OTHER_LABELS, Scale, spelling_of
from sparksynth.model.columns.times import TimeSpelling
from sparksynth.names import positions
from sparksynth.preparation import Steps, as_label
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS, SIZE, keys
from sparksynth.table.labels import Field
from sparksynth.table.sql.rules import truth_table
from sparksynth.table.sql.tokens import TOKEN, names_in

_CONSTANT = re.compile(r"""'([^']*)'|"([^"]*)"|(?<![\w.])(\d*\.?\d+(?:[eE][-+]?\d+)?)""")
# In these, @ stands for the column.
_CAST = re.compile(
    r"(\b(int|bigint|double|float|date|to_date|(try_)?cast)|(?<![\w\s]))\s*\(\s*@(\s+as\s+\w+)?\s*\)"
)
_COMPUTED = re.compile(
    r"[-+*/%|&^,]\s*@|@\s*([-+*/%|&^,]|(not\s+)?(div|[ir]?like|regexp)\b)|\bdiv\s+@"
    r"|\b(?!and\b|or\b|not\b|isnull\b|isnotnull\b)\w+\s*\(\s*@\s*\)"
)
_MONTHS = {"year": 12, "quarter": 3, "month": 1}


def fit_scales(
    counts: Counts, steps: Mapping[str, Steps], rules: Sequence[str], least: int, coarse: Collection[str]
) -> dict[str, Scale]:
    """A scale for each column that `steps` names. Bands end at the constants of the rules that name it.

    Those that are `coarse` have only the bands that their steps give, if those give any.
    """
    at, columns = positions(steps, counts.names, "continuous"), keys(len(counts.names))
    sample, scales = sample_cells(counts.frame, columns, [columns[i] for i in at]), {}
    for i, own in zip(at, steps.values(), strict=True):
        field = counts.fields[i]
        scale = _fitted(
            field, sample.groupby(columns[i])[WEIGHT].sum().to_dict(), own, least, field.name in coarse
        )
        named = " ".join(rule for rule in rules if field.name.lower() in names_in(rule))
        constants = ["".join(found) for found in _CONSTANT.findall(named)]
        scales[field.name] = scale.cut_at(
            _ticks(scale, [*constants, *(f"-{own}" for own in constants)]), alone=True
        )
    return scales


def _fitted(field: Field, persons: Mapping[str, float], steps: Steps, least: int, coarse: bool) -> Scale:
    if not persons:
        raise InputError(f"continuous: {field.name!r} has no values. Leave it out of --continuous.")
    spelling, read = spelling_of(persons, field.type, steps.date_format)
    if (~read).sum() > min(MOST_OTHER_LABELS, read.sum()) or not read.any():
        raise InputError(
            f"continuous: {field.name!r} is not a column of numbers, dates or times: it has labels that cannot be "
            "read as one. Leave it out of --continuous, or list such labels under `missing`."
        )
    own_bands = steps.cuts is not None or steps.date
    scale = Scale.fit(
        persons,
        spelling,
        least,
        (1 if own_bands else steps.quantiles) if coarse else None,
        [str(as_label(label)) for label in steps.keep],
    )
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


def unreadable(counts: Counts, scales: Mapping[str, Scale]) -> dict[str, int]:
    """For each continuous column, the persons whose label is taken as missing."""
    names, at = list(scales), positions(scales, counts.names, "continuous")
    columns = [F.col(f"c{i}").alias(key) for i, key in zip(at, keys(len(at)), strict=True)]
    before = counts.frame.select(*columns, SIZE, RECORDS)
    held = [F.sum(F.when(F.col(key).isNotNull(), F.col(SIZE)).otherwise(0)) for key in keys(len(at))]
    totals = [frame.agg(*held).collect()[0] for frame in (before, banded(before, names, scales))]
    return {name: given - read for name, given, read in zip(names, *totals, strict=True) if given != read}


def check_rules(cells: DataFrame, coding: Coding, scales: Mapping[str, Scale], rules: Sequence[str]) -> None:
    """Refuse a rule whose answer changes inside a band, for new values could then break it."""
    spark, what = cells.sparkSession, "the structural zero"
    for rule in rules:
        if not (named := [name for name in scales if name.lower() in names_in(rule)]):
            continue
        if computed := [name for name in named if _is_computed_with(name, rule)]:
            raise _inexact(rule, computed[0])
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
                raise _inexact(rule, name)


def _is_computed_with(name: str, rule: str) -> bool:
    """Whether the rule does more to the column than cast it."""

    def marked(token: re.Match[str]) -> str:
        word = (token["word"] or token["quoted"] or "").lower()
        if word == name.lower() and not token["call"]:
            return "@"
        return token[0].lower() if token["word"] else "x"

    plain = TOKEN.sub(marked, rule)
    while (simpler := _CAST.sub(" @", plain)) != plain:
        plain = simpler
    return bool(_COMPUTED.search(plain))


def _inexact(rule: str, name: str) -> InputError:
    return InputError(
        f"the structural zero {rule!r} cannot be kept exactly, as {name!r} is continuous and the answer can "
        "change inside its bands. Compare such a column with constants only, or leave it out of --continuous."
    )
