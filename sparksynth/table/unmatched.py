"""Labels in settings that match nothing in the data. A slip there would leave persons in, or a rule idle."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.names import folded
from sparksynth.preparation import Steps, as_label
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW
from sparksynth.table.frames import RECORDS
from sparksynth.table.labels import STRING, Field, Label, among, respelt
from sparksynth.table.sql.comparisons import equalities
from sparksynth.table.variable import number_in

_CANDIDATES = 5_000
_COMPARABLE = (STRING, "tinyint", "smallint", "int", "bigint")  # in SQL, other types have many spellings


@dataclass(frozen=True)
class Mention:
    """A value in a setting, which should be a label of one of these columns."""

    setting: str
    columns: tuple[int, ...]
    value: Any


def in_steps(counts: Counts, steps: Mapping[str, Steps], missing: Sequence[Any] = ()) -> list[str]:
    """Warnings for each column's own steps, and for the labels that are `missing` in every column."""
    places = {folded(name): i for i, name in enumerate(counts.names)}
    mentions = [Mention("missing", tuple(places.values()), value) for value in missing]
    for name, own in steps.items():
        for key in ("missing", "recode", "keep") if folded(name) in places else ():
            values = [value for value in getattr(own, key) if key != "keep" or value not in own.recode.values()]
            mentions += [Mention(key, (places[folded(name)],), value) for value in values]
    return in_cells(counts.frame, counts.fields, mentions)


def in_sql(sql: str, fields: Sequence[Field], setting: str) -> list[Mention]:
    places = {own.name.lower(): i for i, own in enumerate(fields) if own.type in _COMPARABLE}
    return [
        Mention(setting, (places[use.column],), value)
        for use in equalities(sql, set(places))
        for value in use.constants
    ]


def in_rule(
    sql: str, coding: Coding, held: Sequence[Mapping[Label, int]], setting: str, skipped: Collection[str] = ()
) -> Iterator[str]:
    """Warnings for a condition on the table's levels, of which those that are `held` by few are not quoted."""
    for mention in in_sql(sql, coding.fields, f"{setting} {sql!r}"):
        (i,) = mention.columns
        field = coding.fields[i]
        meant = field.variable.levels_of(mention.value)
        if field.name not in skipped and not _matches(_typed(meant, field), coding.levels[i]):
            common = [label for label, persons in held[i].items() if label and persons >= FEW]
            yield _warning(mention, coding.fields, common[:_CANDIDATES])


def in_cells(cells: DataFrame, fields: Sequence[Field], mentions: Sequence[Mention]) -> list[str]:
    """`cells` has the labels of the `fields` as text, and their records."""
    if not (mentions := [mention for mention in mentions if mention.value != ""]):
        return []
    texts = tuple(dict.fromkeys(as_label(mention.value) for mention in mentions))

    @cache
    def spellings(sql_type: str) -> dict[Label, Label]:
        return dict(zip(texts, respelt(cells.sparkSession, texts, sql_type), strict=True))

    def meant(mention: Mention, i: int) -> list[Any]:
        spelt = [] if fields[i].type == STRING else [spellings(fields[i].type)[as_label(mention.value)]]
        return [*fields[i].variable.levels_of(mention.value), *spelt]

    used = sorted({i for mention in mentions for i in mention.columns})
    spread = cells.select(F.posexplode(F.array(*(f"c{i}" for i in used))).alias("place", "label"), RECORDS)
    wanted = list({value: None for own in mentions for i in own.columns for value in meant(own, i)})
    found: dict[int, list[Label]] = {i: [] for i in used}
    for place, label in spread.where(among("label", wanted)).select("place", "label").distinct().collect():
        found[used[place]].append(label)
    lost = [own for own in mentions if not any(_matches(meant(own, i), found[i]) for i in own.columns)]
    if not lost:
        return []
    spread = spread.where(F.col("place").isin([used.index(i) for own in lost for i in own.columns]))
    levels = spread.groupBy("place", "label").agg(F.sum(RECORDS).alias(RECORDS)).where(F.col(RECORDS) >= FEW)
    common = levels.orderBy(F.desc(RECORDS), "label").limit(_CANDIDATES).collect()
    return [
        _warning(own, fields, [row.label for row in common if row.label and used[row.place] in own.columns])
        for own in lost
    ]


def _typed(meant: list[Any], field: Field) -> list[Any]:
    return meant if field.type == STRING else [number_in(str(value).strip()) for value in meant]


def _matches(meant: Sequence[Any], labels: Sequence[Label]) -> bool:
    numbers = {value for value in meant if type(value) in (int, float)}
    return not set(map(as_label, meant)).isdisjoint(filter(None, labels)) or bool(
        numbers and any(number_in(label.strip()) in numbers for label in labels if label)
    )


def _warning(mention: Mention, fields: Sequence[Field], common: list[str]) -> str:
    text, own = str(as_label(mention.value)), [fields[i] for i in mention.columns]
    where = f"column {own[0].name!r}" if len(own) == 1 else "any column"
    codes = {code: label for field in own for code, label in field.variable.labels.items()}
    if text in codes or text in codes.values():
        return (
            f"{mention.setting}: {text!r} matches nothing in {where}. The file defines it, but no record has it."
        )
    nearest = _nearest(text, [*common, *codes, *codes.values()])
    hint = f" The nearest label is {codes.get(nearest, nearest)!r}." if nearest else ""
    return f"{mention.setting}: {text!r} matches nothing in {where}.{hint}"


def _nearest(text: str, labels: list[str]) -> str | None:
    numbers = {label: number for label in labels if (number := number_in(label)) is not None}
    if (value := number_in(text)) is not None and numbers:
        return min(numbers, key=lambda label: abs(numbers[label] - value))
    spellings = {folded(label)[:100]: label for label in labels}
    close = difflib.get_close_matches(folded(text)[:100], spellings, 1, 0)
    return spellings[close[0]] if close else None
