"""What an SPSS or Stata file cannot hold, and what it holds otherwise than the original did."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from sparksynth import limits
from sparksynth.errors import listing
from sparksynth.io.write.package_columns import FIRST_TAG, Package, StoredColumn, Value, is_long
from sparksynth.table.labels import DURATION

_LARGEST_NUMBER = 8.9e307  # Stata keeps the doubles above it for missing values
_STATA_DESCRIPTION_CHARACTERS = 80
_SPSS_DESCRIPTION_BYTES = 255


def name_faults(names: Sequence[str], package: Package) -> Iterator[str]:
    if bad := [name for name in names if not _is_valid_name(name, package)]:
        yield (
            f"{package.title} cannot hold the name {listing(bad)}: a name is {package.name_rule}, and no reserved "
            "word. Rename the column, or use another --format."
        )


def _is_valid_name(name: str, package: Package) -> bool:
    if not re.fullmatch(package.name_pattern, name) or re.fullmatch(package.reserved_pattern, name):
        return False
    return len(name.encode()) <= package.name_bytes


def size_faults(kind: str, values: float) -> Iterator[str]:
    if values > limits.WRITTEN_VALUES:
        yield (
            f"--format {kind} is written by one process, and about {values:,.0f} values (rows times columns) are "
            f"past its limit of {limits.WRITTEN_VALUES:,}. Use --format parquet, with --codes to keep the codes."
        )


def column_faults(column: StoredColumn) -> Iterator[str]:
    for cause in _causes(column):
        yield (
            f"{column.package.title} cannot hold column {column.field.name!r}, which has {cause}. Recode it, "
            "leave it out, or use another --format."
        )


def _causes(column: StoredColumn) -> Iterator[str]:
    """Words for each thing that the column has and its package cannot hold."""
    package = column.package
    values = {level: column.value(level) for level in column.levels}
    all_exact = all(_is_exact(column, level, value) for level, value in values.items())
    some_coincide = len(set(values.values())) < len(values)
    if not all_exact or some_coincide:
        yield "values that have no exact number there"
    if package.is_stata and column.numeric and "_" in values.values():
        yield "the missing value ._"
    if not column.numeric:
        yield from _causes_in_texts(column, [str(value) for value in values.values()])

    labels = {}
    for level, value in values.items():
        if label := column.label(level):
            labels[value] = label
    if _any_longer(labels.values(), package.label_bytes):
        yield f"a label of over {package.label_bytes:,} bytes"
    if package.is_stata and not all(_takes_stata_label(column, value) for value in labels):
        yield "labels on text or fractions"
    if _is_too_long(column.variable.description, package):
        yield "so long a description"


def _causes_in_texts(column: StoredColumn, texts: list[str]) -> Iterator[str]:
    if "" in texts and column.has_null:
        yield "both the empty string and missing values"
    if any(text.endswith(" ") or "\0" in text for text in texts):
        yield "text that ends in a space, or has a zero byte"
    if _any_longer(texts, column.package.text_bytes):
        yield f"text of over {column.package.text_bytes:,} bytes"


def _is_exact(column: StoredColumn, level: str, value: Value | None) -> bool:
    if value is None:
        return False
    if isinstance(value, str) or level in column.new_codes or column.variable.numeric:
        return True
    if column.clock:  # SPSS's seconds are good to five decimals
        return column.package.is_stata or not re.search(r"\.\d{6}", level)
    return Decimal(repr(value)) == Decimal(level) and abs(value) < _LARGEST_NUMBER


def _takes_stata_label(column: StoredColumn, value: Value | None) -> bool:
    """Only whole numbers and lettered missing values do."""
    if not column.numeric or value is None:
        return False
    return isinstance(value, str) or is_long(value)


def _any_longer(texts: Iterable[str], most_bytes: int) -> bool:
    return any(len(text.encode()) > most_bytes for text in texts)


def _is_too_long(description: str, package: Package) -> bool:
    if package.is_stata:
        return len(description) > _STATA_DESCRIPTION_CHARACTERS
    return len(description.encode()) > _SPSS_DESCRIPTION_BYTES


def column_warnings(column: StoredColumn) -> Iterator[str]:
    name = column.field.name
    variable = column.variable
    if column.package.is_stata and variable.missing:
        yield f"Stata has no missing codes like SPSS's, so those of {name!r} are ordinary labelled codes there."
    if column.package.is_spss and column.missing != list(variable.missing):
        yield (
            f"in SPSS the missing values .a, .b and so on of {name!r} are {FIRST_TAG}, {FIRST_TAG - 1} and so on."
        )
    if not column.numeric and (variable.numeric or column.field.type in ("binary", DURATION)):
        yield f"{column.package.title} has no type for {name!r}, so it is written as text."
