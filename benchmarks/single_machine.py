"""The benchmark's rival: bare PIG synthesis of INPUT into OUTPUT, in memory, with no checks, births or figures."""

import sys

import numpy as np
import pyarrow.parquet

if __name__ == "__main__":
    rows = pyarrow.parquet.read_table(sys.argv[1])
    rng = np.random.default_rng()
    cells = rows.group_by(rows.column_names).aggregate([([], "count_all")])
    drawn = rng.poisson(cells["count_all"].to_numpy() * rng.wald(1, 1, len(cells)))
    pyarrow.parquet.write_table(
        cells.select(rows.column_names).take(np.repeat(np.arange(len(cells)), drawn)), sys.argv[2]
    )
