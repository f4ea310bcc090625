"""Real identifiers. Only their forms are ever counted, so no value of one reaches the driver or a cache."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError
from sparksynth.extract.extract import Extract
from sparksynth.extract.key_survey import survey, taken_blocks
from sparksynth.limits import FEW
from sparksynth.model.columns.identifiers import (
    OURS,
    TEXT,
    UUID,
    Identifiers,
    Numbered,
    can_identify,
    largest_whole_number,
)
from sparksynth.model.persons.fresh_keys import Patterned, supplies_for
from sparksynth.model.seeds import digest
from sparksynth.table.counting import Counts, StandIns, Uncounted
from sparksynth.table.frames import RECORDS
from sparksynth.table.labels import STRING, Field

_LEEWAY = 1.1  # synthetic rows for each real one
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
    text = _text(column, field)
    return (
        F.when(text.rlike(_DIGITS), F.length(text).cast("string"))
        .when(text.rlike(_UUID), UUID)
        .when(text.startswith(OURS), OURS)
        .when(text.isNotNull(), TEXT)
    )


def _text(column: str, field: Field) -> Column:
    if field.type == "binary":
        return F.lit(None).cast("string")
    value = column if field.type == STRING else f"abs(try_cast({column} as bigint))"
    return F.expr(f"cast({value} as string)")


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
    """For this many rows. Edition 1 keeps no pattern."""
    uncounted = extract.counts.uncounted
    patterned = _patterned(extract, uncounted, rows) if uncounted and extract.edition.number > 1 else {}
    types = {field.name: field.type for field in extract.fields}
    return {
        name: patterned.get(name) or Numbered.like(name, types[name], forms, rows)
        for name, forms in extract.identifiers.items()
    }


def _patterned(extract: Extract, uncounted: Uncounted, rows: int) -> dict[str, Patterned | None]:
    instructions = extract.whole.instructions
    least = max(FEW, instructions.min_holders or 0)
    # The patterns go by the real rows, so that one more replicate does not change the others' identifiers.
    planned_rows = max(extract.whole.histogram.rows, 1)
    while rows > _LEEWAY * planned_rows:
        planned_rows *= 2

    real_keys = _real_keys(uncounted)
    supplies = {}
    for i, found in survey(real_keys, least, instructions.rows_per_person).items():
        field = uncounted.fields[i]
        largest = None if field.type == STRING else largest_whole_number(field.type)
        # Only someone who has all the real keys and records can work it out.
        secret = digest([extract.whole.fingerprint, field.name, found.checksum])
        supplies[i] = supplies_for(found.outlines, found.keys, planned_rows, least, largest, secret)
    if not any(supplies.values()):
        return {}
    taken = taken_blocks(real_keys, supplies, rows)
    return {uncounted.fields[i].name: Patterned.avoiding(supplies[i], taken[i], rows) for i in supplies}


def _real_keys(uncounted: Uncounted) -> DataFrame:
    """A row for each value: its `column`, its text as `key`, and its records."""
    texts = F.array(*(_text(f"c{i}", field) for i, field in enumerate(uncounted.fields)))
    spread = uncounted.rows.select(F.posexplode(texts).alias("column", "key"), RECORDS)
    return spread.where(F.col("key").isNotNull())
