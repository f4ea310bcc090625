"""The real records with their exact values, which an extract's whole records have only in bands."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.extract.attaching.ties import category_ruler
from sparksynth.extract.extract import Extract
from sparksynth.model.arrays import Array
from sparksynth.model.columns.rare import Moves
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.spellings import Spelling
from sparksynth.model.columns.times import TimeSpelling
from sparksynth.model.variables.offsets import offsets_in
from sparksynth.table.coding import Coding
from sparksynth.table.frames import SIZE
from sparksynth.table.prepare import prepare


def exact_cells(extract: Extract) -> DataFrame:
    """Cells whose labels are prepared, but neither put in bands nor moved."""
    prepared = prepare(extract.counts, extract.whole.fitted_steps).counts.frame
    return prepared.where(F.col(SIZE) > 0).select(*extract.whole.coding.keys, SIZE)


@dataclass(frozen=True, eq=False)
class Coder:
    """From the labels of `exact_cells` to codes and ticks. It travels to the executors."""

    coding: Coding
    scales: Mapping[int, Scale]
    spellings: Mapping[int, Spelling]  # of the columns whose exact values count
    moves: Mapping[int, Moves]
    offsets: Mapping[int, Sequence[str]]  # the common ones, of each column of times that has several

    def __call__(self, cells: pa.Table) -> tuple[Array, dict[int, Array]]:
        """The codes have a row for each column, then for each one's offsets. A rare offset is the commonest."""
        codes = []
        offset_codes = []
        ticks = {}
        for i, key in enumerate(self.coding.keys):
            encoded = pc.dictionary_encode(cells[key].combine_chunks().cast(pa.string()), null_encoding="encode")
            labels = encoded.dictionary
            label_of_cell = encoded.indices.to_numpy()
            codes.append(self._codes(i, labels)[label_of_cell])
            if i in self.spellings:
                ticks[i] = self.spellings[i].ticks(labels)[0][label_of_cell]
            if i in self.offsets:
                numbers = pc.index_in(offsets_in(labels), pa.array(self.offsets[i])).fill_null(0)
                offset_codes.append(numbers.to_numpy()[label_of_cell])
        return np.array([*codes, *offset_codes], dtype=np.int32), ticks

    def _codes(self, column: int, labels: pa.Array) -> Array:
        if column in self.scales:
            labels = self.scales[column].banded(labels)
        if moves := self.moves.get(column):
            move = pc.index_in(labels, pa.array(list(moves), pa.string()))
            labels = pc.if_else(move.is_valid(), pa.array(list(moves.values()), pa.string()).take(move), labels)
        return pc.index_in(labels, pa.array(self.coding.levels[column], pa.string())).to_numpy()


def coder_of(extract: Extract, sample: pa.Table, weights: Array) -> Coder:
    coding = extract.whole.coding
    scales = {coding.names.index(name): scale for name, scale in extract.scales.items()}
    offsets = {}
    for i, scale in sorted(scales.items()):
        if isinstance(scale.spelling, TimeSpelling) and scale.spelling.zone:
            common = _common_offsets(sample[coding.keys[i]].combine_chunks(), weights, extract.band_rows)
            if len(common) > 1:
                offsets[i] = common
    spellings = {i: scale.spelling for i, scale in scales.items()}
    # A relation holds of a rare value itself, and not of the common one that it is moved to.
    for i in extract.ties.columns(coding.names) - scales.keys():
        if ruler := category_ruler(coding.fields[i], coding.levels[i]):
            spellings[i] = ruler.spelling
    return Coder(coding, scales, spellings, extract.whole.moves, offsets)


def _common_offsets(labels: pa.Array, weights: Array, least: int) -> list[str]:
    """The commonest first."""
    persons: Counter[str] = Counter()
    for offset, weight in zip(offsets_in(labels).to_pylist(), weights.tolist(), strict=True):
        if offset is not None:
            persons[offset] += weight
    common = [offset for offset in persons if persons[offset] >= least]
    return sorted(common, key=lambda offset: (-persons[offset], offset))
