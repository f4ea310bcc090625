"""Labels in settings that match nothing in the data. A slip there would leave persons in, or a rule idle."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth.limits import FEW
from sparksynth.names import folded
from sparksynth.preparation import Steps, as_label
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS
from sparksynth.table.labels import INTEGER_TYPES, STRING, Field, Label, among, respelt
from sparksynth.table.sql.comparisons import equalities
from sparksynth.table.variable import number_in

_CANDIDATES = 5_000  # labels among which the nearest is looked for
_COMPARED_LENGTH = 100  # characters of each
_COMPARABLE = (STRING, *INTEGER_TYPES)  # in SQL, other types have many spellings


@dataclass(frozen=True)
class Mention:
    """A value in a setting, which should be a label of one of these columns."""

    setting: str
    columns: tuple[int, ...]
    value: object


def in_steps(counts: Counts, steps: Mapping[str, Steps], missing: Sequence[object] = ()) -> list[str]:
    """Warnings for each column's own steps, and for the labels that are `missing` in every column."""
    position_of = {folded(name): i for i, name in enumerate(counts.names)}
    mentions = [Mention("missing", tuple(position_of.values()), value) for value in missing]
    for name, column_steps in steps.items():
        if folded(name) in position_of:
            mentions += _mentions_of_steps(column_steps, position_of[folded(name)])
    return in_cells(counts.frame, counts.fields, mentions)


def _mentions_of_steps(steps: Steps, column: int) -> Iterator[Mention]:
    for value in steps.missing:
        yield Mention("missing", (column,), value)
    for value in steps.recode:
        yield Mention("recode", (column,), value)
    for value in steps.keep:
        if value not in steps.recode.values():  # a label that recoding makes need not be in the data
            yield Mention("keep", (column,), value)


def in_sql(sql: str, fields: Sequence[Field], setting: str) -> list[Mention]:
    """The constants that a condition tests these columns for being equal to."""
    position_of = {field.name.lower(): i for i, field in enumerate(fields) if field.type in _COMPARABLE}
    return [
        Mention(setting, (position_of[use.column],), value)
        for use in equalities(sql, set(position_of))
        for value in use.constants
    ]


def in_rule(
    sql: str, coding: Coding, held: Sequence[Mapping[Label, int]], setting: str, skipped: Collection[str] = ()
) -> Iterator[str]:
    """Warnings for a condition on the table's levels, of which those that are `held` by few are not quoted."""
    for mention in in_sql(sql, coding.fields, f"{setting} {sql!r}"):
        (column,) = mention.columns
        field = coding.fields[column]
        if field.name in skipped:
            continue
        meant = field.variable.levels_of(mention.value)
        if field.type != STRING:
            meant = [number_in(str(value).strip()) for value in meant]
        if not _matches(meant, coding.levels[column]):
            common = [label for label, persons in held[column].items() if label and persons >= FEW]
            yield _warning(mention, coding.fields, common[:_CANDIDATES])


def in_cells(cells: DataFrame, fields: Sequence[Field], mentions: Sequence[Mention]) -> list[str]:
    """Warnings for mentions that match no cell. `cells` has the `fields`' labels as text, and their records."""
    mentions = [mention for mention in mentions if mention.value != ""]
    if not mentions:
        return []
    mentioned = _MentionedColumns(cells, mentions)
    meanings = _meanings(cells.sparkSession, fields, mentions)
    wanted: list[object] = []
    for meant_by_column in meanings:
        for meant in meant_by_column.values():
            wanted += meant
    present = mentioned.present_among(wanted)
    unmatched = []
    for mention, meant_by_column in zip(mentions, meanings, strict=True):
        if not any(_matches(meant, present[column]) for column, meant in meant_by_column.items()):
            unmatched.append(mention)
    if not unmatched:
        return []
    common = mentioned.commonest([column for mention in unmatched for column in mention.columns])
    warnings = []
    for mention in unmatched:
        candidates = [label for column, label in common if column in mention.columns]
        warnings.append(_warning(mention, fields, candidates))
    return warnings


class _MentionedColumns:
    """The labels that cells have in the mentioned columns. A question about them all takes one pass."""

    def __init__(self, cells: DataFrame, mentions: Sequence[Mention]) -> None:
        self._columns = sorted({column for mention in mentions for column in mention.columns})
        labels = F.array(*(f"c{column}" for column in self._columns))
        # A label's `place` is that of its column in `_columns`.
        self._labels = cells.select(F.posexplode(labels).alias("place", "label"), RECORDS)

    def present_among(self, wanted: Sequence[object]) -> dict[int, list[Label]]:
        """For each column, those of its labels that are wanted."""
        is_wanted = among("label", list(dict.fromkeys(wanted)))
        present: dict[int, list[Label]] = {column: [] for column in self._columns}
        for place, label in self._labels.where(is_wanted).select("place", "label").distinct().collect():
            present[self._columns[place]].append(label)
        return present

    def commonest(self, columns: Sequence[int]) -> list[tuple[int, str]]:
        """The commonest labels of these columns, each after its column. None is too rare to be quoted."""
        places = [self._columns.index(column) for column in columns]
        labels = self._labels.where(F.col("place").isin(places))
        levels = labels.groupBy("place", "label").agg(F.sum(RECORDS).alias(RECORDS))
        rows = levels.where(F.col(RECORDS) >= FEW).orderBy(F.desc(RECORDS), "label").limit(_CANDIDATES).collect()
        return [(self._columns[row.place], row.label) for row in rows if row.label]


def _meanings(
    spark: SparkSession, fields: Sequence[Field], mentions: Sequence[Mention]
) -> list[dict[int, list[object]]]:
    """For each mention and each of its columns, the labels that its value may stand for there."""
    texts = tuple(dict.fromkeys(as_label(mention.value) for mention in mentions))

    @cache
    def spellings(sql_type: str) -> dict[Label, Label]:
        return dict(zip(texts, respelt(spark, texts, sql_type), strict=True))

    def meant(value: object, field: Field) -> list[object]:
        levels = field.variable.levels_of(value)
        if field.type == STRING:
            return levels
        return [*levels, spellings(field.type)[as_label(value)]]

    return [{column: meant(mention.value, fields[column]) for column in mention.columns} for mention in mentions]


def _matches(meant: Sequence[object], labels: Sequence[Label]) -> bool:
    """Whether one of the labels is meant: by its text or, if a number is meant, by its value."""
    texts = {as_label(value) for value in meant}
    if not texts.isdisjoint(filter(None, labels)):
        return True
    numbers = {value for value in meant if type(value) in (int, float)}
    return bool(numbers) and any(number_in(label.strip()) in numbers for label in labels if label)


def _warning(mention: Mention, fields: Sequence[Field], common: list[str]) -> str:
    """That the mention matches nothing. A hint may quote a `common` label, or one that the file defines."""
    text = str(as_label(mention.value))
    mentioned = [fields[column] for column in mention.columns]
    where = f"column {mentioned[0].name!r}" if len(mentioned) == 1 else "any column"
    warning = f"{mention.setting}: {text!r} matches nothing in {where}."
    label_of_code = {code: label for field in mentioned for code, label in field.variable.labels.items()}
    defined = [*label_of_code, *label_of_code.values()]
    if text in defined:
        return f"{warning} The file defines it, but no record has it."
    if nearest := _nearest(text, [*common, *defined]):
        return f"{warning} The nearest label is {label_of_code.get(nearest, nearest)!r}."
    return warning


def _nearest(text: str, labels: list[str]) -> str | None:
    """The nearest label by value, if the text and some labels are numbers; otherwise by spelling."""
    value = number_in(text)
    parsed = {label: number_in(label) for label in labels}
    numbers = {label: number for label, number in parsed.items() if number is not None}
    if value is not None and numbers:
        return min(numbers, key=lambda label: abs(numbers[label] - value))
    spellings = {folded(label)[:_COMPARED_LENGTH]: label for label in labels}
    close = difflib.get_close_matches(folded(text)[:_COMPARED_LENGTH], spellings, n=1, cutoff=0)
    return spellings[close[0]] if close else None
