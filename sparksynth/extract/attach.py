"""From the core's synthetic counts to whole records, in one pass that attaches every column.

Rows are attached in blocks that come from the core's codes, so the constants here decide a seed's rows.
"""

from collections import Counter

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, plural
from sparksynth.extract.attaching.chain import Chain
from sparksynth.extract.extract import Extract
from sparksynth.extract.identifiers import fresh_identifiers
from sparksynth.extract.pairs import observe_records
from sparksynth.extract.records import Records, identifier_column, offset_column, value_column
from sparksynth.model.arrays import Array
from sparksynth.model.columns.identifiers import permuted
from sparksynth.model.seeds import derive_key, generator
from sparksynth.table.draw.expand import PLACE, file_count
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.frames import (
    BLOCK,
    DRAWN,
    REPLICATE,
    Cache,
    block_of,
    by_group,
    code_frame,
    code_schema,
    power_of_two,
)

_BLOCK_ROWS = 2**17
_BLOCK_VALUES = 2**22
_MOST_DROPPED = 0.05  # of the rows


def attach(extract: Extract, chain: Chain, core_draws: Draws, seed: str, cache: Cache) -> Records:
    """Give each of the core's synthetic rows its other columns, and measure the records against the real ones."""
    identifiers = fresh_identifiers(extract, max(core_draws.totals))
    key = derive_key(seed, f"attached {extract.core.fingerprint}", core_draws.mechanism)
    frame = cache.keep(_attached(extract, chain, core_draws, key))
    observed, together = observe_records(extract, frame, core_draws.replicates, core_draws.mechanism.scale)
    records = Records(extract, core_draws, frame, observed, together, identifiers, chain.offsets)
    _check_dropped(records)
    return records


def _attached(extract: Extract, chain: Chain, core_draws: Draws, key: bytes) -> DataFrame:
    """A row for each synthetic person, as `Records.frame` has them."""
    coding = extract.whole.coding
    width = len(coding.names)
    core_columns = list(extract.core_columns)
    core_keys = extract.core.coding.keys
    totals = core_draws.totals
    identifier_count = len(extract.identifiers)
    fill = chain.filler(core_draws.mechanism, key)
    continuous = [i for i, name in enumerate(coding.names) if name in extract.scales]
    blocks = _in_blocks(core_draws, width)
    first_rows = _first_rows(blocks) if identifier_count else {}

    def udf(group: tuple[int, int], cells: pd.DataFrame) -> pd.DataFrame:
        replicate, block = group
        rng = generator(key, replicate, "attach", block)
        cells = cells.sort_values(core_keys)  # they come in any order
        codes = np.zeros((width, cells[DRAWN].sum()), dtype=np.int32)
        codes[core_columns] = np.repeat(cells[core_keys].to_numpy().T, cells[DRAWN].to_numpy(), axis=1)

        filled = fill(replicate, codes, rng)

        further: dict[str, Array | int] = {REPLICATE: replicate, PLACE: filled.shuffle}
        further |= {value_column(i): places for i, places in filled.places.items()}
        further |= {offset_column(i): numbers.astype(np.int64) for i, numbers in sorted(filled.offsets.items())}
        for i in range(identifier_count):
            row_numbers = first_rows[group] + filled.kept
            mixer = generator(key, replicate, "identifiers", i)
            further[identifier_column(i)] = permuted(row_numbers, totals[replicate - 1], mixer)
        return code_frame(filled.codes.T, **further)

    longs = [PLACE, *map(value_column, continuous), *map(offset_column, sorted(chain.offsets))]
    longs += map(identifier_column, range(identifier_count))
    schema = code_schema(width, ", ".join([f"{REPLICATE} int", *(f"{name} long" for name in longs)]))
    return by_group(blocks, [REPLICATE, BLOCK], udf, schema, file_count(sum(totals) * width))


def _in_blocks(core_draws: Draws, width: int) -> DataFrame:
    """The core's released cells, dealt out row by row, so that each block is an even sample of the release."""
    columns = core_draws.coding.keys
    # From the expected rows, so that one more replicate does not change the others.
    blocks = power_of_two(core_draws.expectation.rows() / min(_BLOCK_ROWS, _BLOCK_VALUES // width))
    each_turn = F.explode(F.expr(f"sequence(0L, least({DRAWN}, {blocks}L) - 1)"))
    dealt = core_draws.released_cells.withColumn("turn", each_turn)
    drawn = F.expr(f"({DRAWN} - turn + {blocks - 1}) div {blocks}")
    block = ((block_of(columns, blocks) + F.col("turn")) % blocks).cast("int")
    return dealt.select(*columns, REPLICATE, drawn.alias(DRAWN), block.alias(BLOCK))


def _first_rows(blocks: DataFrame) -> dict[tuple[int, int], int]:
    """The number of each block's first row, within its replicate."""
    first_rows = {}
    rows_so_far: Counter[int] = Counter()
    for replicate, block, rows in sorted(blocks.groupBy(REPLICATE, BLOCK).sum(DRAWN).collect()):
        first_rows[replicate, block] = rows_so_far[replicate]
        rows_so_far[replicate] += rows
    return first_rows


def _check_dropped(records: Records) -> None:
    core_draws = records.core_draws
    tolerated = 0 if core_draws.mechanism.totals.fixed else _MOST_DROPPED * sum(core_draws.totals)
    if sum(records.dropped) > tolerated:
        raise InputError(
            f"the rules leave {plural(sum(records.dropped), 'synthetic row')} no possible level of some column, "
            "which is too many to drop. Put the columns of those rules in --core, or add the rules that "
            "follow from them."
        )
