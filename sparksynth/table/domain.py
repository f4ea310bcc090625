"""The domain: which levels there are, and which cells are possible."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pyspark.sql import DataFrame, SparkSession

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.limits import FEW
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.space import Combinations, Constraint, Space
from sparksynth.names import positions
from sparksynth.table.coding import Coding
from sparksynth.table.frames import SIZE, fetched, tally_codes
from sparksynth.table.labels import Field, Label, in_order, spelt, to_text
from sparksynth.table.sql.rules import truth_table

_NO_LEVEL = -1  # the code of a label that is no level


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
            weights = [np.nan]  # which is refused below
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
    if "" in levels and "" not in records:
        levels.remove("")
        levels.add(None)
    elif "" in levels and None in records:  # the data has both, and it declares both
        levels.add(None)
    outside = {label: count for label, count in records.items() if label not in levels}
    if outside:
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
    values_by_column = zip(*table.rows, strict=True)
    codes = [
        _codes_of(spark, values, coding.fields[column], coding.levels[column], setting)
        for column, values in zip(columns, values_by_column, strict=True)
    ]
    return columns, np.array(codes).T


def _codes_of(
    spark: SparkSession, values: Sequence[object], column: Field, levels: Sequence[Label], setting: str
) -> list[int]:
    """The code of each value in one column of a public table."""
    code_of_label = {label: code for code, label in enumerate(levels)}
    code_of_label.setdefault("", code_of_label.get(None, _NO_LEVEL))  # CSV has no null
    meanings = {value: column.variable.levels_of(value) for value in dict.fromkeys(values)}
    ambiguous = [value for value, meant in meanings.items() if len(meant) > 1]
    if ambiguous:
        raise InputError(f"{setting}: several codes have the label {listing(ambiguous)}. Give the codes.")
    labels = spelt(spark, [meant[0] for meant in meanings.values()], column, setting)
    code_of_value = {
        value: code_of_label.get(label, _NO_LEVEL) for value, label in zip(meanings, labels, strict=True)
    }
    return [code_of_value[value] for value in values]


def possible_cells(cells: DataFrame, coding: Coding, declared: Declarations) -> Space:
    """The possible cells. Real records outside them are refused. `cells` are the coded non-zero cells."""
    spark = cells.sparkSession
    rules = declared.structural_zeros
    if len(rules) > limits.RULES:
        raise InputError(f"there are {len(rules):,} structural zeros and the limit is {limits.RULES} rules.")
    constraints = tuple(~truth_table(spark, coding, rule, "the structural zero") for rule in rules)
    permitted = [_permitted(spark, coding, table) for table in declared.permitted_combinations]
    _refuse_impossible_records(cells, coding, declared, constraints, permitted)
    observed = [_observed(cells, coding, names) for names in declared.observed_combinations]
    return Space(coding.sizes, constraints, (*permitted, *observed))


def _permitted(spark: SparkSession, coding: Coding, table: PublicTable) -> Combinations:
    columns, rows = coded_rows(spark, coding, table, "permitted_combinations")
    is_cell = (rows != _NO_LEVEL).all(axis=1)  # a combination of levels that the table lacks is no cell
    return _combinations(columns, rows[is_cell])


def _refuse_impossible_records(
    cells: DataFrame,
    coding: Coding,
    declared: Declarations,
    constraints: Sequence[Constraint],
    permitted: Sequence[Combinations],
) -> None:
    """Each declaration is tested alone, so that the error can name it."""
    spaces = []
    places = []
    for rule, constraint in zip(declared.structural_zeros, constraints, strict=True):
        spaces.append(Space(coding.sizes, constraints=(constraint,)))
        places.append(f"inside the structural zero {rule!r}")
    for table, combinations in zip(declared.permitted_combinations, permitted, strict=True):
        spaces.append(Space(coding.sizes, lists=(combinations,)))
        places.append(f"outside the permitted combinations of {listing(table.columns)}")
    persons_outside = _persons_outside(cells, len(coding.sizes), spaces)
    refuse(
        [
            f"{plural(persons, 'real record')} {'is' if persons == 1 else 'are'} {place}. Mend the rule or the "
            "data, or leave those records out with --where."
            for place, persons in zip(places, persons_outside, strict=True)
            if persons
        ]
    )


def _persons_outside(cells: DataFrame, width: int, spaces: Sequence[Space]) -> list[int]:
    """How many persons lie outside each of the spaces, from one pass over the cells."""
    if not spaces:
        return []
    names = [f"outside{i}" for i in range(len(spaces))]

    def marks(codes: Array) -> dict[str, Array]:
        return {name: ~space.contains(codes) for name, space in zip(names, spaces, strict=True)}

    outside_any = " + ".join(names) + " > 0"
    rows = tally_codes(cells, width, [SIZE], marks, names).where(outside_any).collect()
    return [sum(row[SIZE] * row.cells * row[name] for row in rows) for name in names]


def _observed(cells: DataFrame, coding: Coding, names: Sequence[str]) -> Combinations:
    """The combinations of these columns that the cells have."""
    columns = positions(names, coding.names, "observed_combinations")
    seen = cells.select(*(coding.keys[i] for i in columns)).distinct()
    rows = fetched(seen.limit(limits.COMBINATIONS + 1)).to_numpy()
    if len(rows) > limits.COMBINATIONS:
        raise InputError(
            f"observed_combinations: {listing(names)} pass the limit of {limits.COMBINATIONS:,} combinations."
        )
    return _combinations(columns, rows)


def _combinations(columns: tuple[int, ...], rows: Array) -> Combinations:
    """The distinct rows of codes, in sorted order."""
    first, _ = distinct(rows)
    return Combinations(columns, rows[first])
