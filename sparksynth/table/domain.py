"""The domain: which levels there are, and which cells are possible."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pyspark.sql import DataFrame, SparkSession

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.space import Combinations, Space
from sparksynth.names import positions
from sparksynth.table.coding import Coding
from sparksynth.table.frames import SIZE, fetched, tally_codes
from sparksynth.table.labels import Field, Label, in_order, spelt, to_text
from sparksynth.table.sql.rules import truth_table

FEW = 10  # a level held by fewer persons than this is rare, and is never quoted in a message


@dataclass(frozen=True)
class PublicTable:
    """A small public table of combinations of levels, with counts if it is a prior."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    weights: Sequence[float] | None = None

    def with_weights(self, name: str) -> "PublicTable":
        """The table with its last column taken as the counts."""
        try:
            weights = [float(str(row[-1])) for row in self.rows]
        except ValueError:
            weights = [np.nan]
        if len(self.columns) < 2 or not all(0 <= weight < np.inf for weight in weights):
            raise InputError(
                f"{name} must have columns of levels, then a last column of counts that are 0 or more."
            )
        return PublicTable(self.columns[:-1], [row[:-1] for row in self.rows], weights)


def collected(frame: DataFrame) -> PublicTable:
    """A small DataFrame, as text on the driver. One row too many comes along, so that it is refused later."""
    texts = [to_text(frame.sparkSession, f"f{i}", Field.of(column).type) for i, column in enumerate(frame.schema)]
    rows = frame.toDF(*(f"f{i}" for i in range(len(texts)))).select(*texts).limit(limits.COMBINATIONS + 1)
    return PublicTable(frame.columns, [tuple(row) for row in rows.collect()])


@dataclass(frozen=True)
class Declarations:
    """What the data holder says about the domain."""

    levels: Mapping[str, Sequence[object]] = field(default_factory=dict)
    structural_zeros: Sequence[str] = ()
    observed_combinations: Sequence[Sequence[str]] = ()
    permitted_combinations: Sequence[PublicTable] = ()
    thresholded: bool = False  # whether the mechanism itself hides rare labels


def declared_levels(
    spark: SparkSession, column: Field, values: Sequence[object], records: Mapping[Label, int]
) -> Sequence[Label]:
    """A column's declared levels, checked against the records at each level of the data."""
    if len(values) > limits.LEVELS:
        raise InputError(f"levels: {column.name!r} has {len(values):,} levels and the limit is {limits.LEVELS:,}.")
    meant = [level for value in values for level in column.variable.levels_of(value)]
    levels = set(spelt(spark, meant, column, "levels"))
    # TOML and CSV have no null, so the empty string declares it, unless the data has that very label.
    if "" in levels and (None in records or "" not in records):
        levels = (levels | {None}) - ({""} - records.keys())
    if outside := {label: n for label, n in records.items() if label not in levels}:
        common = [label for label in in_order(outside) if label is not None and outside[label] >= FEW]
        named = f", among them {listing(common, 10)}" if common else ""
        missing = ' A missing value is one of them: declare it as "".' if None in outside else ""
        raise InputError(
            f"column {column.name!r} has {plural(len(outside), 'value')} outside its declared levels, in "
            f"{plural(sum(outside.values()), 'record')}{named}. Declare or recode them.{missing}"
        )
    return in_order(levels)


def coded_rows(
    spark: SparkSession, coding: Coding, table: PublicTable, setting: str
) -> tuple[tuple[int, ...], Array]:
    """A public table's columns, and its rows as codes: -1 for a label that is no level."""
    columns = positions(table.columns, coding.names, setting)
    if not table.rows or len(table.rows) > limits.COMBINATIONS:
        raise InputError(f"{setting}: the table must have from 1 to {limits.COMBINATIONS:,} rows.")
    codes = []
    for column, values in zip(columns, zip(*table.rows, strict=True), strict=True):
        index = {label: code for code, label in enumerate(coding.levels[column])}
        index.setdefault("", index.get(None, -1))
        given = list(dict.fromkeys(values))
        meant = list(map(coding.fields[column].variable.levels_of, given))
        if shared := [value for value, levels in zip(given, meant, strict=True) if len(levels) > 1]:
            raise InputError(f"{setting}: several codes have the label {listing(shared)}. Give the codes.")
        labels = spelt(spark, [levels[0] for levels in meant], coding.fields[column], setting)
        code_of = {value: index.get(label, -1) for value, label in zip(given, labels, strict=True)}
        codes.append([code_of[value] for value in values])
    return columns, np.array(codes).T


def possible_cells(cells: DataFrame, coding: Coding, declared: Declarations) -> Space:
    """The possible cells. Real records outside them are refused. `cells` are the coded non-zero cells."""
    spark, rules = cells.sparkSession, declared.structural_zeros
    if len(rules) > limits.RULES:
        raise InputError(f"there are {len(rules):,} structural zeros and the limit is {limits.RULES} rules.")
    constraints = tuple(~truth_table(spark, coding, rule, "the structural zero") for rule in rules)
    permitted = []
    for table in declared.permitted_combinations:
        columns, rows = coded_rows(spark, coding, table, "permitted_combinations")
        rows = rows[(rows >= 0).all(axis=1)]  # a combination of levels that the table lacks is no cell
        permitted.append(Combinations(columns, rows[distinct(rows)[0]]))
    tests = [Space(coding.sizes, constraints=(rule,)) for rule in constraints]
    tests += [Space(coding.sizes, lists=(known,)) for known in permitted]
    places = [f"inside the structural zero {rule!r}" for rule in rules]
    for table in declared.permitted_combinations:
        places.append(f"outside the permitted combinations of {listing(table.columns)}")
    refuse(
        [
            f"{plural(persons, 'real record')} {'is' if persons == 1 else 'are'} {place}. Mend the rule or the "
            "data, or leave those records out with --where."
            for place, persons in zip(places, _persons_outside(cells, len(coding.sizes), tests), strict=True)
            if persons
        ]
    )
    observed = [_observed(cells, coding, names) for names in declared.observed_combinations]
    return Space(coding.sizes, constraints, (*permitted, *observed))


def _persons_outside(cells: DataFrame, width: int, tests: Sequence[Space]) -> list[int]:
    if not tests:
        return []
    names = [f"outside{i}" for i in range(len(tests))]

    def marks(codes: Array) -> dict[str, Array]:
        return {name: ~space.contains(codes) for name, space in zip(names, tests, strict=True)}

    rows = tally_codes(cells, width, [SIZE], marks, names).where(" + ".join(names) + " > 0").collect()
    return [sum(row[SIZE] * row.cells * row[name] for row in rows) for name in names]


def _observed(cells: DataFrame, coding: Coding, names: Sequence[str]) -> Combinations:
    columns = positions(names, coding.names, "observed_combinations")
    seen = cells.select(*(coding.keys[i] for i in columns)).distinct()
    rows = fetched(seen.limit(limits.COMBINATIONS + 1)).to_numpy()
    if len(rows) > limits.COMBINATIONS:
        raise InputError(
            f"observed_combinations: {listing(names)} pass the limit of {limits.COMBINATIONS:,} combinations."
        )
    return Combinations(columns, rows[distinct(rows)[0]])
