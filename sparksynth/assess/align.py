"""Setting synthetic tables beside the original, cell by cell."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth.errors import InputError, listing
from sparksynth.model.space import Space
from sparksynth.names import folded, positions
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.domain import possible_cells
from sparksynth.table.frames import DRAWN, RECORDS, REPLICATE, SIZE, Cache
from sparksynth.table.labels import STRING, Field, Label, in_order, respelt
from sparksynth.table.original import Original
from sparksynth.table.sql.rules import is_too_large
from sparksynth.table.summary import summarise

Restore = Callable[[str], str]  # undoes an escaping of names and labels


@dataclass(frozen=True, eq=False)
class Aligned:
    original: Original
    rows: list[int]  # of each replicate
    pairs: DataFrame  # as `draw_cells` gives them
    coding: Coding  # the original's, then the levels that only the synthetic tables have
    space: Space  # the possible cells, with those levels
    persons: list[Counter[int]]  # the synthetic one-way margins by code, summed over the replicates
    codes: list[dict[Label, int]]  # of each synthetic label, by column

    @property
    def replicates(self) -> int:
        return len(self.rows)

    def unmatched_levels(self) -> list[dict[str, Any]]:
        """For each column that has some, the levels that only one side has, and their rows."""
        entries = []
        for i, name in enumerate(self.coding.names):
            original = Counter(self.original.persons[i])
            synthetic = Counter({self.coding.levels[i][code]: rows for code, rows in self.persons[i].items()})
            only_original = [rows for label, rows in original.items() if rows and not synthetic[label]]
            only_synthetic = [rows for label, rows in synthetic.items() if not original[label]]
            if only_original or only_synthetic:
                entries.append(
                    {
                        "column": name,
                        "only_original": {"levels": len(only_original), "rows": sum(only_original)},
                        "only_synthetic": {"levels": len(only_synthetic), "rows": sum(only_synthetic)},
                    }
                )
        return entries


def check_columns(original: Sequence[str], synthetic: Sequence[str]) -> None:
    only_original = [name for name in original if folded(name) not in map(folded, synthetic)]
    only_synthetic = [name for name in synthetic if folded(name) not in map(folded, original)]
    sides = {"original": only_original, "synthetic table": only_synthetic}
    differences = [f"only the {side} has {listing(names)}" for side, names in sides.items() if names]
    if differences:
        shared = [name for name in original if name not in only_original]
        advice = f" To compare the others, give --columns {listing([','.join(shared)])}." if shared else ""
        raise InputError(f"the columns do not match: {'; '.join(differences)}.{advice}")


def align(
    original: Original, rules: Sequence[str], replicates: Sequence[Counts], restore: Restore, cache: Cache
) -> Aligned:
    """The replicates must be prepared as the original is. Its `rules` are those that levels alone decide."""
    synthetic, synthetic_fields = _stacked(replicates, original.coding, restore)
    persons_by_label = summarise(synthetic, original.coding.names, range(len(synthetic_fields))).persons

    levels_by_column = []
    codes_by_column = []
    for i, known in enumerate(original.coding.levels):
        labels = list(persons_by_label[i])
        fields = original.coding.fields[i], synthetic_fields[i]
        spelling = _as_in_original(synthetic.sparkSession, labels, known, *fields, restore)
        levels = [*known, *in_order(set(spelling.values()) - set(known))]
        code_of = {level: code for code, level in enumerate(levels)}
        levels_by_column.append(levels)
        codes_by_column.append({label: code_of[level] for label, level in spelling.items()})
    coding = Coding(original.coding.fields, levels_by_column)

    space = original.space
    if coding.sizes != original.coding.sizes:
        # Another tool may give a column of counts a new fraction in every row.
        tabled = [rule for rule in rules if not is_too_large(coding, rule)]
        declared = replace(original.instructions.declared, structural_zeros=tabled)
        space = possible_cells(original.cells, coding, declared)
    coded = coding.encode(synthetic, [REPLICATE, SIZE], codes_by_column)
    pairs = cache.keep(_paired(original, coded, len(replicates)))
    persons = list(map(_by_code, persons_by_label, codes_by_column))
    totals = {row[0]: row[1] for row in pairs.groupBy(REPLICATE).agg(F.sum(DRAWN)).collect()}
    return Aligned(
        original, [totals[number] for number in sorted(totals)], pairs, coding, space, persons, codes_by_column
    )


def _stacked(replicates: Sequence[Counts], coding: Coding, restore: Restore) -> tuple[DataFrame, list[Field]]:
    """All the replicates' non-zero cells, and their fields, with the columns in the original's order."""
    frames = []
    for number, counts in enumerate(replicates, 1):
        order = positions(coding.names, [restore(name) for name in counts.names], "the synthetic table")
        columns = [F.col(f"c{i}").alias(key) for i, key in zip(order, coding.keys, strict=True)]
        frames.append(counts.frame.select(*columns, F.lit(number).alias(REPLICATE), SIZE, RECORDS))
        fields = [counts.fields[i] for i in order]
    return reduce(lambda stack, frame: stack.union(frame), frames).where(F.col(SIZE) > 0), fields


def _as_in_original(
    spark: SparkSession,
    labels: Sequence[Label],
    known: Sequence[Label],
    original: Field,
    synthetic: Field,
    restore: Restore,
) -> dict[Label, Label]:
    """Each synthetic label as the original, with its `known` levels, spells it. Formats' types are matched."""
    levels = set(known)
    texts = [label and restore(label) for label in labels]
    stands_for: dict[Label, Label] = {"": None, None: ""}  # CSV has only one of the two
    if original.type != STRING and not levels.issuperset(texts):
        typed = respelt(spark, texts, original.type)
        texts = [text if text in levels else value for text, value in zip(texts, typed, strict=True)]
    elif synthetic.type != STRING:
        typed = respelt(spark, known, synthetic.type)
        sharers = Counter(typed)
        stands_for |= {
            value: level for value, level in zip(typed, known, strict=True) if value and sharers[value] == 1
        }

    def level_of(text: Label) -> Label:
        is_matched = text not in levels and text in stands_for and stands_for[text] in levels
        return stands_for[text] if is_matched else text

    return dict(zip(labels, map(level_of, texts), strict=True))


def _paired(original: Original, synthetic: DataFrame, replicates: int) -> DataFrame:
    columns = original.coding.keys
    each_replicate = F.explode(F.sequence(F.lit(1), F.lit(replicates))).alias(REPLICATE)
    real = original.cells.select(*columns, each_replicate, SIZE, F.lit(0).alias(DRAWN))
    drawn = synthetic.select(*columns, REPLICATE, F.lit(0), SIZE)
    return real.union(drawn).groupBy(*columns, REPLICATE).agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))


def _by_code(persons: Mapping[Label, int], code_of: Mapping[Label, int]) -> Counter[int]:
    """Several labels may have one code."""
    by_code: Counter[int] = Counter()
    for label, holders in persons.items():
        by_code[code_of[label]] += holders
    return by_code
