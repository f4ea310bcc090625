"""The whole synthetic records of a wide extract: their risk against the real ones, and their labels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, plural
from sparksynth.extract.attach import attach
from sparksynth.extract.extract import Extract
from sparksynth.model.arrays import Array
from sparksynth.model.columns.identifiers import Identifiers
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.seeds import derive_key
from sparksynth.table.coding import Coding
from sparksynth.table.draw.expand import Pieces, file_count
from sparksynth.table.draw.observe import Observed, observe, observe_together
from sparksynth.table.draw.replicates import Draws, codes_in
from sparksynth.table.draw.rows import Rows
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, discard, keep
from sparksynth.table.labels import from_text

_MOST_DROPPED = 0.05


@dataclass(frozen=True, eq=False)
class Records(Rows):
    """It stands in for `Draws` where rows are written. `observed` and `together` are of whole records."""

    extract: Extract
    frame: DataFrame  # as `attach` gives it
    observed: Observed
    together: dict[str, Any] | None
    categories: dict[str, Any] | None  # as from `on_categories`
    dropped: list[int]  # rows that the rules left no level, in each replicate
    identifiers: dict[str, Identifiers]

    @property
    def coding(self) -> Coding:
        return release_coding(self.extract)

    @property
    def totals(self) -> list[int]:
        return self.observed.rows

    @property
    def warnings(self) -> list[str]:
        return [
            f"the type of {name!r} has no room for longer numbers, so some new identifiers may equal real ones. "
            "That is chance, and links no row to a person."
            for name, own in self.identifiers.items()
            if own.may_clash
        ]

    @cached_property
    def released_codes(self) -> list[list[int]]:
        whole = self.extract.whole.coding
        found = dict(zip(whole.names, codes_in(self.frame, whole.keys), strict=True))
        return [found.get(field.name, [0]) for field in self.extract.fields]

    def pieces(self, replicate: int, coding: Coding, *, shuffle: bool, files: int | None) -> Pieces:
        """One replicate, in a random order whatever `shuffle` says: any other would show its bands and blocks."""
        sources, readers = zip(*map(self._reader, self.coding.names, coding.levels), strict=True)
        names = [*coding.keys, "place"]

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                texts = [read(*(batch[name] for name in own)) for own, read in zip(sources, readers, strict=True)]
                yield pa.RecordBatch.from_arrays([*texts, batch["place"]], names)

        mapper: Callable[..., DataFrame] = self.frame.where(F.col(REPLICATE) == replicate).mapInArrow
        texts = mapper(udf, "".join(f"{key} string, " for key in coding.keys) + "place long")
        labels = [
            f"{from_text(key, own.type)} as {key}" for key, own in zip(coding.keys, coding.fields, strict=True)
        ]
        frame = texts.selectExpr(*labels, "1 as copies", "place")
        return Pieces(frame, coding.names, ["place"], files or file_count(self.observed.rows[replicate - 1]))

    def close(self) -> None:
        discard(self.frame)

    def _reader(self, name: str, levels: Sequence[str | None]) -> tuple[list[str], Callable[..., pa.Array]]:
        """The columns of the frame that give a released column, and how."""
        if fresh := self.identifiers.get(name):
            return [f"id{list(self.identifiers).index(name)}"], lambda numbers: _spelt(numbers, fresh.spell)
        whole, labels = self.extract.whole.coding, pa.array(levels, pa.string())
        i, scale = whole.names.index(name), self.extract.scales.get(name)
        if not scale:
            return [f"c{i}"], lambda codes: labels.take(codes)
        low, end = scale.ranges(whole.levels[i])

        def values(codes: pa.Array, places: pa.Array) -> pa.Array:
            in_band = pa.array((end > low)[codes.to_numpy()])
            return pc.replace_with_mask(labels.take(codes), in_band, _spelt(places.filter(in_band), scale.spell))

        return [f"c{i}", f"v{i}"], values


def _spelt(numbers: pa.Array, spell: Callable[[Array], list[str]]) -> pa.Array:
    distinct, which = np.unique(numbers.to_numpy(), return_inverse=True)
    return pa.array(spell(distinct) if len(distinct) else [], pa.string()).take(which)


def release_coding(extract: Extract) -> Coding:
    """All the released columns. A band stands for its values, and one label for all the identifiers."""
    levels = dict(zip(extract.whole.coding.names, extract.whole.coding.levels, strict=True))
    return Coding(extract.fields, [levels.get(field.name, ["0"]) for field in extract.fields])


def whole_records(draws: Draws, extract: Extract, seed: str) -> Records:
    """Attach the other columns to the core's draws, and measure the whole records against the real ones."""
    mechanism, replicates, types = (
        draws.mechanism,
        draws.replicates,
        {own.name: own.type for own in extract.fields},
    )
    identifiers = {
        name: Identifiers.like(name, types[name], forms, max(draws.observed.rows))
        for name, forms in extract.identifiers.items()
    }
    with ExitStack() as unless_done, ExitStack() as meanwhile:
        frame = keep(attach(draws, extract, derive_key(seed, f"attached {draws.table.fingerprint}", mechanism)))
        unless_done.callback(discard, frame)
        words = _packed(extract.whole.coding, range(len(extract.whole.coding.names)))
        meanwhile.callback(discard, pairs := keep(paired(extract, frame, replicates, words)))
        observed = observe(pairs, extract.whole.histogram.zeros, replicates, mechanism.scale)
        together = None
        if replicates > 1:
            together = observe_together(
                pairs, list(words), extract.whole.histogram.zeros, replicates, mechanism.scale
            )
        dropped = [drawn - kept for drawn, kept in zip(draws.observed.rows, observed.rows, strict=True)]
        if sum(dropped) > _MOST_DROPPED * sum(draws.observed.rows) * (not mechanism.totals.fixed):
            raise InputError(
                f"the rules leave {plural(sum(dropped), 'synthetic row')} no possible level of some column, "
                "which is too many to drop. Put the columns of those rules in --core, or add the rules that "
                "follow from them."
            )
        categories = None
        if kept := categories_of(extract):
            categories = on_categories(
                paired(extract, frame, replicates, own := _packed(extract.whole.coding, kept)), list(own)
            )
        unless_done.pop_all()
    return Records(extract, frame, observed, together, categories, dropped, identifiers)


def categories_of(extract: Extract) -> list[int]:
    """The columns that are not continuous, if some are."""
    return [
        i for i, name in enumerate(extract.whole.coding.names) if extract.scales and name not in extract.scales
    ]


def on_categories(pairs: DataFrame, columns: Sequence[str]) -> dict[str, Any]:
    """`copied`, by all the replicates together, and `copied_by_chance`, on these columns of the pairs alone."""
    size = F.sum(F.when(F.col(REPLICATE) == 1, F.col(SIZE)).otherwise(0))
    cells = pairs.groupBy(*columns).agg(size.alias(SIZE), F.sum(DRAWN).alias(DRAWN)).where(F.col(SIZE) > 0)
    sizes = cells.groupBy(SIZE).agg(F.count("*"), F.count_if(F.col(DRAWN) > 0)).collect()
    histogram = Histogram({size: cells for size, cells, _ in sizes})
    copied = next((released / cells for size, cells, released in sizes if size == 1), None)
    return {"copied": copied, "copied_by_chance": copied_by_chance(Classes.of(histogram))}


def paired(extract: Extract, frame: DataFrame, replicates: int, by: dict[str, str]) -> DataFrame:
    """The real and synthetic persons in each cell. `by` names the SQL that tells cells apart."""
    columns = [f"{sql} as {name}" for name, sql in by.items()]
    each = f"explode(sequence(1, {replicates})) as {REPLICATE}"
    real = extract.whole.cells.selectExpr(*columns, each, SIZE, f"0L as {DRAWN}")
    both = real.union(frame.selectExpr(*columns, REPLICATE, f"0L as {SIZE}", f"1L as {DRAWN}"))
    return both.groupBy(*by, REPLICATE).agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))


def _packed(coding: Coding, columns: Iterable[int]) -> dict[str, str]:
    """A record's codes as a few long numbers, which are far quicker to compare."""
    words: list[list[str]] = [[]]
    span = 1
    for key, size in ((f"c{i}", coding.sizes[i]) for i in columns):
        if span * size >= 2**62:
            words, span = [*words, []], 1
        words[-1].append(f"{key} * {span}L")
        span *= size
    return {f"word{i}": " + ".join(terms) for i, terms in enumerate(words)}
