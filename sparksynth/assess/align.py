"""Setting synthetic tables beside the original, cell by cell."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, listing
from sparksynth.model.columns.scale import Scale
from sparksynth.names import folded, positions
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.frames import DRAWN, RECORDS, REPLICATE, SIZE
from sparksynth.table.labels import STRING, Field, Label, in_order, respelt
from sparksynth.table.prepare import prepare
from sparksynth.table.summary import summarise
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Aligned:
    pairs: DataFrame  # as `draw` gives them
    coding: Coding  # the original's, then the levels that only the synthetic tables have
    persons: list[Counter[int]]  # the synthetic one-way margins by code, summed over the replicates
    unmatched: list[dict[str, Any]]


def check_columns(original: Sequence[str], synthetic: Sequence[str]) -> None:
    sides = {"original": (original, synthetic), "synthetic table": (synthetic, original)}
    only = {
        side: [name for name in own if folded(name) not in map(folded, other)]
        for side, (own, other) in sides.items()
    }
    if any(only.values()):
        shared = [name for name in original if name not in only["original"]]
        advice = f" To compare the others, give --columns {listing([','.join(shared)])}." if shared else ""
        raise InputError(
            "the columns do not match: "
            + "; ".join(f"only the {side} has {listing(names)}" for side, names in only.items() if names)
            + f".{advice}"
        )


def align(
    table: Tabulation,
    replicates: Sequence[Counts],
    prepared: bool,
    restore: Callable[[str], str] = str,
    scales: Mapping[str, Scale] | None = None,
) -> Aligned:
    """Unless the replicates are `prepared` already, they get the table's steps. `restore` undoes an escaping."""
    own, frames = table.coding, []
    for m, counts in enumerate(replicates, 1):
        cells = prepare(counts, {} if prepared else table.steps, again=True, scales=scales)
        order = positions(own.names, [restore(name) for name in counts.names], "the synthetic table")
        columns = [F.col(f"c{i}").alias(key) for i, key in zip(order, own.keys, strict=True)]
        frames.append(cells.frame.select(*columns, F.lit(m).alias(REPLICATE), SIZE, RECORDS))
    synthetic = reduce(lambda one, other: one.union(other), frames).where(F.col(SIZE) > 0)
    seen = summarise(synthetic, own.names, range(len(order))).persons
    levels, codes, persons, unmatched = [], [], [], []
    for i, (column, known) in enumerate(zip(own.fields, own.levels, strict=True)):
        spelling = _spellings(synthetic, column, known, cells.fields[order[i]], list(seen[i]), restore)
        added = in_order(set(spelling.values()) - set(known))
        levels.append([*known, *added])
        index = {label: code for code, label in enumerate(levels[-1])}
        codes.append({label: index[ours] for label, ours in spelling.items()})
        persons.append(Counter[int]())
        for label, held in seen[i].items():
            persons[-1][codes[-1][label]] += held
        lost = [label for label, held in table.persons[i].items() if held and index[label] not in persons[-1]]
        new = [code for code in persons[-1] if not table.persons[i].get(levels[-1][code])]
        if lost or new:
            unmatched.append(
                {
                    "column": column.name,
                    "only_original": {"levels": len(lost), "rows": sum(table.persons[i][label] for label in lost)},
                    "only_synthetic": {"levels": len(new), "rows": sum(persons[-1][code] for code in new)},
                }
            )
    coding = Coding(own.fields, levels)
    each = F.explode(F.sequence(F.lit(1), F.lit(len(replicates)))).alias(REPLICATE)
    original = table.cells.select(*own.keys, each, SIZE, F.lit(0).alias(DRAWN))
    drawn = coding.encode(synthetic, [REPLICATE, SIZE], codes).select(*own.keys, REPLICATE, F.lit(0), SIZE)
    pairs = (
        original.union(drawn).groupBy(*own.keys, REPLICATE).agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))
    )
    return Aligned(pairs, coding, persons, unmatched)


def _spellings(
    frame: DataFrame,
    column: Field,
    known: Sequence[Label],
    theirs: Field,
    labels: list[Label],
    restore: Callable[[str], str],
) -> dict[Label, Label]:
    """Each synthetic label as the original spells it. Types that differ only by format are matched."""
    spark, levels = frame.sparkSession, set(known)
    plain = [label and restore(label) for label in labels]
    matches: dict[Label, Label] = {"": None, None: ""}  # CSV has only one of the two
    if column.type != STRING and not levels.issuperset(plain):
        typed = zip(plain, respelt(spark, plain, column.type), strict=True)
        plain = [text if text in levels else value for text, value in typed]
    elif theirs.type != STRING:
        values = respelt(spark, known, theirs.type)
        shared = Counter(values)
        matches |= {
            value: label for value, label in zip(values, known, strict=True) if value and shared[value] == 1
        }
    return {
        label: matches[text] if text not in levels and text in matches and matches[text] in levels else text
        for label, text in zip(labels, plain, strict=True)
    }
