"""Tables with given cell sizes, on the demo's labels and in random row order, for benchmarks and checks."""

import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from sparksynth.demo.census import LEVELS, PAPER_ROWS, census_counts
from sparksynth.model.histogram import Histogram


def cell_sizes(histogram: Path | None) -> np.ndarray:
    """The non-zero sizes of a histogram file, or else of the full-size demo census."""
    if histogram is None:
        counts = census_counts(PAPER_ROWS)
        return counts[counts > 0]
    cells = Histogram.from_csv(histogram.read_text()).cells
    return np.repeat(list(cells)[1:], list(cells.values())[1:])


def write_table(path: Path, sizes: np.ndarray, times: int = 1) -> None:
    """Scatter the sizes over the census's cells, with `times` as many areas and cells."""
    areas = [f"{area} {n}" if n else area for n in range(times) for area in LEVELS["area"]]
    levels = {**LEVELS, "area": areas}
    shape = [len(labels) for labels in levels.values()]
    rng = np.random.default_rng(1)
    cells = rng.choice(math.prod(shape), len(sizes) * times, replace=False).astype(np.int32)
    rows = rng.permutation(np.repeat(cells, np.tile(sizes, times)))
    schema = pa.schema([(name, pa.string()) for name in levels])
    if path.suffix == ".csv":
        file = path.open("wb")
        file.write(",".join(levels).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        writer = pyarrow.csv.CSVWriter(file, schema, write_options=options)
    else:
        file = path.open("wb")
        writer = pyarrow.parquet.ParquetWriter(file, schema)
    with file, writer:
        for some in np.array_split(rows, 1 + len(rows) // 1_000_000):
            columns = zip(levels.values(), np.unravel_index(some, shape), strict=True)
            texts = [pa.array(labels).take(codes) for labels, codes in columns]
            writer.write_table(pa.table(texts, schema=schema))


def listed_table(path: Path) -> np.ndarray:
    """The whole contingency table of Parquet rows with the demo's labels."""
    shape = [len(levels) for levels in LEVELS.values()]
    rows = pyarrow.parquet.read_table(path)
    codes = [pyarrow.compute.index_in(rows[name], pa.array(levels)).to_numpy() for name, levels in LEVELS.items()]
    return np.bincount(np.ravel_multi_index(codes, shape), minlength=math.prod(shape)).reshape(shape)
