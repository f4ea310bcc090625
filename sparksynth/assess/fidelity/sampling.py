"""Fetching the samples: of the original, and of the first synthetic data set. They are the same on any engine."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column as SqlColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.align import Restore
from sparksynth.assess.fidelity.samples import Both, Column, Samples
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.extract.extract import Extract
from sparksynth.extract.records import Records
from sparksynth.model.arrays import Array
from sparksynth.names import positions
from sparksynth.preparation import Steps
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.draw.expand import PLACE
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, cell_hash, fetched, keys, map_batches
from sparksynth.table.labels import STRING, Label
from sparksynth.table.prepare import prepare

_ROWS = 100_000
_VALUES = 3_000_000  # of each table
_GRAIN = 2**52
_PLACES = 2**62
_ORDER = "order"


@dataclass(frozen=True, eq=False)
class Unprepared:
    """A synthetic table as it was read, and what matches it to the original."""

    counts: Counts
    steps: Mapping[str, Steps]
    restore: Restore
    codes: Sequence[Mapping[Label, int]]  # of each prepared label, by column of the original


class _Texts:
    """Sampled rows by the names of their columns: each column's distinct labels, and each row's among them."""

    def __init__(self, frame: DataFrame, names: Sequence[str]) -> None:
        """`frame` has text labels, a size and an order."""
        rows = fetched(frame).sort_values(_ORDER)
        self.weights: Array = rows[SIZE].to_numpy(float)
        self.labels: dict[str, list[Label]] = {}
        self.codes: dict[str, Array] = {}
        for name, key in zip(names, keys(len(names)), strict=True):
            codes, labels = pd.factorize(rows[key])
            self.labels[name] = [*labels.tolist(), None]
            self.codes[name] = np.where(codes < 0, len(labels), codes)

    def coded(self, name: str, code_of: Mapping[Label, int]) -> Array:
        """A label that is in no row may lack a code."""
        return np.array([code_of.get(label, -1) for label in self.labels[name]])[self.codes[name]]


def of_cells(real: Real, released: Released) -> Samples:
    """Of a table, whose levels are its exact values. Few cells are taken whole, however many persons they have."""
    columns = released.coding.keys
    most = _most_rows(columns)
    cells = released.pairs.where((F.col(REPLICATE) == 1) & (F.col(SIZE) + F.col(DRAWN) > 0))
    rows = real.persons, released.rows[0]
    are_few = max(rows) <= most or (real.original.histogram.nonzero <= most and cells.count() <= 2 * most)
    sizes = [
        _thinned(name, columns, 1.0 if are_few else most / max(persons, 1), side)
        for side, (name, persons) in enumerate(zip((SIZE, DRAWN), rows, strict=True))
    ]
    taken = fetched(cells.select(*columns, *sizes).where(F.col(SIZE) + F.col(DRAWN) > 0)).sort_values(columns)
    of_real, of_synthetic = (taken[taken[name] > 0] for name in (SIZE, DRAWN))
    weights = of_real[SIZE].to_numpy(float), of_synthetic[DRAWN].to_numpy(float)
    codes = {i: (of_real[key].to_numpy(int), of_synthetic[key].to_numpy(int)) for i, key in enumerate(columns)}
    return _samples(real, released, _categories(real, released, codes, weights), weights)


def of_records(real: Real, released: Released, records: Records) -> Samples:
    """Of an extract that was just drawn. Only the sampled rows are spelt."""
    share = _most_rows(released.coding.keys) / max(released.rows[0], 1)
    if share < 1:
        records = replace(records, frame=records.frame.where(F.col(PLACE) < int(share * _PLACES)))
    coding = records.coding
    as_text = Coding([replace(field, type=STRING) for field in coding.fields], coding.levels)
    spelt = records.pieces(1, as_text, shuffle=False, files=None).frame
    texts = _Texts(spelt.select(*coding.keys, F.lit(1).alias(SIZE), F.col(PLACE).alias(_ORDER)), coding.names)
    return _of_extract(real, released, records.extract, texts, list(map(_code_of, released.coding.levels)))


def of_counts(real: Real, released: Released, extract: Extract, synthetic: Unprepared) -> Samples:
    """Of an extract, and any synthetic table that was read."""
    names = released.coding.names
    restored = list(map(synthetic.restore, synthetic.counts.names))
    frame = _sampled_counts(synthetic.counts, synthetic.steps, released.rows[0], side=1)
    texts = _Texts(frame, [names[i] for i in positions(restored, names, "the synthetic table")])
    for name in extract.scales:
        texts.labels[name] = [label and synthetic.restore(label) for label in texts.labels[name]]
    return _of_extract(real, released, extract, texts, synthetic.codes)


def _of_extract(
    real: Real, released: Released, extract: Extract, synthetic: _Texts, code_of: Sequence[Mapping[Label, int]]
) -> Samples:
    """The real rows come from the input's own labels, as those of a continuous column are its exact values."""
    whole = extract.whole
    sampled = _sampled_counts(extract.counts, whole.fitted_steps, real.persons, side=0)
    original = _Texts(sampled, extract.counts.names)
    weights = original.weights, synthetic.weights
    codes = {}
    continuous = {}
    for i, name in enumerate(whole.coding.names):
        if name in extract.scales:
            labels = list(dict.fromkeys([*original.labels[name], *synthetic.labels[name]]))
            places = _code_of(labels)
            both = original.coded(name, places), synthetic.coded(name, places)
            continuous[i] = Column(name, labels, both, extract.scales[name].spelling, is_continuous=True)
        else:
            real_codes = _code_of(whole.coding.levels[i])
            moved = {label: real_codes[level] for label, level in whole.moves.get(i, {}).items()}
            codes[i] = original.coded(name, real_codes | moved), synthetic.coded(name, code_of[i])
    return _samples(real, released, _categories(real, released, codes, weights) | continuous, weights)


def _samples(real: Real, released: Released, columns: Mapping[int, Column], weights: Both) -> Samples:
    instructions = real.original.instructions
    return Samples(
        columns=[columns[i] for i in sorted(columns)],
        weights=weights,
        rows=(real.persons, released.rows[0]),
        least=instructions.least_rows,
        rows_per_person=instructions.rows_per_person,
    )


def _categories(real: Real, released: Released, codes: Mapping[int, Both], weights: Both) -> dict[int, Column]:
    """The columns that have these `codes`. If the rows are a sample, each level's persons are counted in full."""
    coding = released.coding
    is_whole = (weights[0].sum(), weights[1].sum()) == (real.persons, released.rows[0])
    synthetic_totals = {} if is_whole or not codes else _synthetic_totals(released, list(codes))
    columns = {}
    for i, both in codes.items():
        levels = coding.levels[i]
        totals = None
        if synthetic_totals:
            real_totals = np.array([real.original.persons[i].get(level, 0) for level in levels], float)
            totals = real_totals, synthetic_totals[i]
        order = coding.fields[i].variable.in_order(set(levels))
        columns[i] = Column(coding.names[i], levels, both, real.amounts.get(i), totals=totals, order=order)
    return columns


def _synthetic_totals(released: Released, columns: Sequence[int]) -> dict[int, Array]:
    """The rows at each level of these columns, in one pass."""
    column_keys = [released.coding.keys[i] for i in columns]
    sizes = [released.coding.sizes[i] for i in columns]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        totals = [np.zeros(size) for size in sizes]
        for batch in batches:
            drawn = batch[DRAWN].to_numpy().astype(float)
            for total, key in zip(totals, column_keys, strict=True):
                total += np.bincount(batch[key].to_numpy(), drawn, len(total))
        rows = np.concatenate(totals).astype(np.int64)
        places = np.flatnonzero(rows).astype(np.int64)
        yield pa.RecordBatch.from_arrays([places, rows[places]], [PLACE, DRAWN])

    drawn_cells = released.pairs.where((F.col(REPLICATE) == 1) & (F.col(DRAWN) > 0))
    tallies = map_batches(drawn_cells.select(*column_keys, DRAWN), udf, f"{PLACE} long, {DRAWN} long")
    found = fetched(tallies.groupBy(PLACE).agg(F.sum(DRAWN).alias(DRAWN)))
    totals = np.bincount(found[PLACE].to_numpy(int), found[DRAWN].to_numpy(float), sum(sizes))
    return dict(zip(columns, np.split(totals, np.cumsum(sizes)[:-1]), strict=True))


def _sampled_counts(counts: Counts, steps: Mapping[str, Steps], persons: int, side: int) -> DataFrame:
    """As `_Texts` takes them. Only the sampled cells are prepared."""
    columns = keys(len(counts.names))
    size = _thinned(SIZE, columns, _most_rows(columns) / max(persons, 1), side)
    sampled = counts.frame.withColumn(SIZE, size).where(F.col(SIZE) > 0)
    prepared = prepare(replace(counts, frame=sampled), steps, range(len(columns)), again=bool(side)).counts.frame
    return prepared.select(*columns, SIZE, cell_hash(columns).alias(_ORDER))


def _thinned(size: str, columns: Sequence[str], share: float, side: int) -> SqlColumn:
    """About this share of a cell's persons, rounded up or down by a luck that is each table's own."""
    if share >= 1:
        return F.col(size)
    luck = F.pmod(F.xxhash64(F.lit(side), cell_hash(columns)), F.lit(_GRAIN)).cast("double") / F.lit(float(_GRAIN))
    return F.floor(F.col(size).cast("double") * F.lit(share) + luck).cast("long").alias(size)


def _most_rows(columns: Sequence[str]) -> int:
    return min(_ROWS, _VALUES // len(columns))


def _code_of(labels: Sequence[Label]) -> dict[Label, int]:
    return {label: code for code, label in enumerate(labels)}
