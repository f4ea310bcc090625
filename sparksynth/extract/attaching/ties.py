"""What the data holder has written of how columns are tied, parsed and checked. None of it is run as code."""

import graphlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import SparkSession

from sparksynth.errors import InputError, listing
from sparksynth.extract.attaching.compared import Compared
from sparksynth.extract.rules import check_rules
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.spellings import spelling_of
from sparksynth.model.relations.comparisons import Comparison, Ties
from sparksynth.model.relations.expressions import Expression
from sparksynth.model.relations.measures import LABEL, kind_of_values
from sparksynth.model.variables.rulers import Ruler
from sparksynth.names import folded, positions
from sparksynth.table.coding import Coding
from sparksynth.table.labels import Field, Label
from sparksynth.table.sql.rules import truth_table


def category_ruler(field: Field, levels: Sequence[Label]) -> Ruler | None:
    """If most of its labels are numbers, dates or times."""
    labels = dict.fromkeys(filter(None, levels), 1.0)
    if not labels or field.type in ("boolean", "binary"):
        return None
    spelling, is_value = spelling_of(labels, field.type)
    if is_value.mean() <= 0.5:
        return None
    return Ruler.of_values(spelling, *spelling.ticks(pa.array(levels, pa.string())))


def parsed_follows(
    follows: Mapping[str, str], names: Sequence[str], fresh_ids: Sequence[str]
) -> dict[int, Expression]:
    """By the column's position, and with the names as the table spells them."""
    parsed = {}
    for name, text in follows.items():
        try:
            expression = Expression.parse(text)
        except InputError as error:
            raise InputError(f"follows: {name} = {text!r}: {error}.") from None
        if fresh := [other for other in (name, *expression.columns) if folded(other) in map(folded, fresh_ids)]:
            raise InputError(
                f"follows: {listing(fresh)} comes back as new identifiers, so it has no value to use."
            )
        parsed[name] = expression.renamed(
            {other: names[positions([other], names, "follows")[0]] for other in expression.columns}
        )
    by_position = dict(zip(positions(parsed, names, "follows"), parsed.values(), strict=True))
    try:
        graphlib.TopologicalSorter({names[i]: each.columns for i, each in by_position.items()}).prepare()
    except graphlib.CycleError as error:
        circle = " follows ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"follows: {circle}, which is a circle. Leave one of them out.") from None
    return dict(sorted(by_position.items()))


def ties_of(
    spark: SparkSession,
    coding: Coding,
    scales: Mapping[str, Scale],
    follows: Mapping[int, Expression],
    compared: Sequence[Compared],
) -> Ties:
    """Refused unless the kinds of the columns fit."""
    named = {name for each in compared for name in (each.left, each.right)}
    named |= {name for i, expression in follows.items() for name in (coding.names[i], *expression.columns)}
    kinds = {name: _kind(coding, scales, name) for name in named}
    for column, expression in follows.items():
        _check_follower(coding.names[column], expression, kinds)
    return Ties(follows, [_comparison(spark, coding, scales, each, kinds) for each in compared])


def _kind(coding: Coding, scales: Mapping[str, Scale], name: str) -> str:
    if name in scales:
        return kind_of_values(scales[name].spelling)
    column = coding.names.index(name)
    ruler = category_ruler(coding.fields[column], coding.levels[column])
    return kind_of_values(ruler.spelling if ruler else None)


def _check_follower(name: str, expression: Expression, kinds: Mapping[str, str]) -> None:
    subject = f"follows: {name} = {str(expression)!r}"
    try:
        kind = expression.kind(kinds)
    except InputError as error:
        raise InputError(f"{subject}: {error}.") from None
    names_a_part = kinds[name] == LABEL and expression.part
    if kinds[name] != kind and not names_a_part:
        raise InputError(f"{subject}: {name!r} holds {kinds[name]}, and cannot follow {kind}.")


def _comparison(
    spark: SparkSession, coding: Coding, scales: Mapping[str, Scale], compared: Compared, kinds: Mapping[str, str]
) -> Comparison:
    left = compared.left
    right = compared.right
    if kinds[left] != kinds[right]:
        raise InputError(
            f"the structural zero {compared.rule!r} cannot compare {left!r}, which holds {kinds[left]}, with "
            f"{right!r}, which holds {kinds[right]}."
        )
    comparison = Comparison(
        compared.rule, coding.names.index(left), coding.names.index(right), compared.impossible, None
    )
    if not compared.condition:
        return comparison
    check_rules(spark, coding, scales, [compared.condition])
    return replace(comparison, condition=truth_table(spark, coding, compared.condition, "the structural zero"))
