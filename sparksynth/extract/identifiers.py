"""Real identifiers. Only their forms are ever counted, so no value of one reaches the driver or a cache."""

from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

from sparksynth.errors import InputError
from sparksynth.extract.extract import Extract
from sparksynth.model.columns.identifiers import OURS, TEXT, UUID, Identifiers, can_identify
from sparksynth.table.counting import Counts, StandIns
from sparksynth.table.labels import STRING, Field

_DIGITS = "^[0-9]{1,30}$"
_UUID = "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$"


def counted_by_form(identifiers: Sequence[str]) -> StandIns:
    return StandIns("fresh_ids", identifiers, _form)


def _form(column: str, field: Field) -> Column:
    """A whole number's count of digits, or whether the value is a UUID or other text."""
    if not can_identify(field.type):
        raise InputError(f"fresh_ids: {field.name!r} has the type {field.type}, which cannot be an identifier.")
    if field.type == "binary":
        return F.lit(TEXT)
    value = column if field.type == STRING else f"abs(try_cast({column} as bigint))"
    text = F.expr(f"cast({value} as string)")
    return (
        F.when(text.rlike(_DIGITS), F.length(text).cast("string"))
        .when(text.rlike(_UUID), UUID)
        .when(text.startswith(OURS), OURS)
        .when(text.isNotNull(), TEXT)
    )


def set_apart(counts: Counts, identifiers: Sequence[str]) -> tuple[Counts, dict[str, list[str]]]:
    """The counts of the other columns, in the input's order, and the forms that each identifier's values have."""
    combinations = []
    if identifiers:
        columns = [f"c{counts.names.index(name)}" for name in identifiers]
        combinations = counts.frame.select(*columns).distinct().collect()
    forms = {name: sorted({row[i] for row in combinations} - {None}) for i, name in enumerate(identifiers)}
    others = [field.name for field in counts.fields_in_input_order if field.name not in identifiers]
    if others == counts.names:
        return counts, forms
    return counts.margin(others, merges=len(combinations) > 1), forms


def fresh_identifiers(extract: Extract, rows: int) -> dict[str, Identifiers]:
    types = {field.name: field.type for field in extract.fields}
    return {name: Identifiers.like(name, types[name], forms, rows) for name, forms in extract.identifiers.items()}
