"""An extract's whole synthetic records, and the way from their codes to the released values."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.extract.extract import Extract
from sparksynth.model.arrays import Array
from sparksynth.model.columns.identifiers import Identifiers
from sparksynth.model.columns.scale import Scale
from sparksynth.model.variables.offsets import with_offsets
from sparksynth.table.coding import Coding
from sparksynth.table.domain import Declarations
from sparksynth.table.draw.expand import COPIES, PLACE, Pieces, file_count
from sparksynth.table.draw.observe import Observed
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.draw.rows import Rows, codes_in, digests_of
from sparksynth.table.frames import REPLICATE, map_batches
from sparksynth.table.labels import Label

Speller = Callable[[pa.RecordBatch], pa.Array]  # from some records to one released column, as text


def value_column(column: int) -> str:
    return f"v{column}"


def offset_column(column: int) -> str:
    return f"z{column}"


def identifier_column(number: int) -> str:
    return f"id{number}"


@dataclass(frozen=True, eq=False)
class Records(Rows):
    """`frame` has a row for each person: the codes of `extract.whole`, `replicate`, and a random `place`.

    A continuous column also has its new value, as a step of its scale, and maybe the number of its offset.
    An identifier has a number.
    """

    extract: Extract
    core_draws: Draws
    frame: DataFrame
    observed: Observed  # of whole records
    together: dict[str, Any] | None
    identifiers: dict[str, Identifiers]
    offsets: Mapping[int, Sequence[str]]  # from UTC, by column of times that keeps several

    @property
    def coding(self) -> Coding:
        return self.extract.release_coding

    @property
    def declared(self) -> Declarations:
        return self.extract.whole.instructions.declared

    @property
    def totals(self) -> list[int]:
        return self.observed.rows

    @property
    def dropped(self) -> list[int]:
        """The rows that the rules left no level, in each replicate."""
        return [drawn - kept for drawn, kept in zip(self.core_draws.totals, self.totals, strict=True)]

    @property
    def warnings(self) -> list[str]:
        return [
            f"the type of {name!r} has no room for longer numbers, so some new identifiers may equal real ones. "
            "That is chance, and links no row to a person."
            for name, identifiers in self.identifiers.items()
            if identifiers.may_clash
        ]

    @cached_property
    def whole_codes(self) -> list[list[int]]:
        """As `released_codes`, for the columns of `extract.whole`."""
        return codes_in(self.frame, self.extract.whole.coding.keys)

    @property
    def released_codes(self) -> list[list[int]]:
        codes = dict(zip(self.extract.whole.coding.names, self.whole_codes, strict=True))
        return [codes.get(field.name, [0]) for field in self.extract.fields]

    def public_coding(self) -> Coding:
        """Bands and identifiers are no levels."""
        public = super().public_coding()
        levels_by_column = []
        for name, levels in zip(public.names, public.levels, strict=True):
            if name in self.identifiers:
                levels = []
            elif name in self.extract.scales:
                bands = set(self.extract.scales[name].band_labels)
                levels = [level for level in levels if level not in bands]
            levels_by_column.append(levels)
        return Coding(public.fields, levels_by_column)

    def digests(self) -> list[str]:
        """Fresh identifiers stay out of them, as they stay out of the draw's key and tell of nobody."""
        whole = self.extract.whole.coding
        values = [value_column(i) for i, name in enumerate(whole.names) if name in self.extract.scales]
        return digests_of(
            self.frame, [*whole.keys, *values, *map(offset_column, sorted(self.offsets))], self.replicates
        )

    def pieces(self, replicate: int, coding: Coding, *, shuffle: bool, files: int | None) -> Pieces:
        """One replicate, in a random order whatever `shuffle` says: any other would show its bands and blocks."""
        spellers = list(map(self._speller, self.coding.names, coding.levels))
        names = [*coding.keys, PLACE]

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                yield pa.RecordBatch.from_arrays([*(spell(batch) for spell in spellers), batch[PLACE]], names)

        schema = "".join(f"{key} string, " for key in coding.keys) + f"{PLACE} long"
        texts = map_batches(self.frame.where(F.col(REPLICATE) == replicate), udf, schema)
        frame = coding.typed(texts, [f"1 as {COPIES}", PLACE])
        return Pieces(frame, coding.names, [PLACE], files or file_count(self.totals[replicate - 1]))

    def _speller(self, name: str, levels: Sequence[Label]) -> Speller:
        if name in self.identifiers:
            return _identifier_speller(list(self.identifiers).index(name), self.identifiers[name])
        whole = self.extract.whole.coding
        column = whole.names.index(name)
        spell_labels = _label_speller(whole.keys[column], levels)
        if name not in self.extract.scales:
            return spell_labels
        spell_values = _value_speller(column, whole, self.extract.scales[name], spell_labels)
        return (
            _offset_speller(column, self.offsets[column], spell_values) if column in self.offsets else spell_values
        )


def _label_speller(key: str, levels: Sequence[Label]) -> Speller:
    labels = pa.array(levels, pa.string())
    return lambda records: labels.take(records[key])


def _value_speller(column: int, whole: Coding, scale: Scale, spell_labels: Speller) -> Speller:
    """A band gives way to its new value. Any other level keeps its label."""
    key = whole.keys[column]
    low, end = scale.ranges(whole.levels[column])
    is_band = end > low

    def spell(records: pa.RecordBatch) -> pa.Array:
        in_band = pa.array(is_band[records[key].to_numpy()])
        values = _spelt(records[value_column(column)].filter(in_band), scale.spell)
        return pc.replace_with_mask(spell_labels(records), in_band, values)

    return spell


def _offset_speller(column: int, offsets: Sequence[str], spell_values: Speller) -> Speller:
    texts = pa.array([*offsets, None], pa.string())
    return lambda records: with_offsets(spell_values(records), texts.take(records[offset_column(column)]))


def _identifier_speller(number: int, identifiers: Identifiers) -> Speller:
    return lambda records: _spelt(records[identifier_column(number)], identifiers.spell)


def _spelt(numbers: pa.Array, spell: Callable[[Array], list[str]]) -> pa.Array:
    """Each distinct number is spelt once."""
    distinct, which = np.unique(numbers.to_numpy(), return_inverse=True)
    return pa.array(spell(distinct) if len(distinct) else [], pa.string()).take(which)
