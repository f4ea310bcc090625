"""The names of catalog tables, and what a catalog says about one."""

import re

from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.names import quoted

_PART = r"`(?:``|[^`])+`|[^.`\s]+"


def name_parts(name: str, setting: str) -> list[str]:
    """The parts of a name such as catalog.database.table, without their backticks."""
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name.strip()):
        raise InputError(f"{setting}: {name!r} is not a table name.")
    return [_unquoted(part) for part in re.findall(_PART, name)]


def _unquoted(part: str) -> str:
    return part[1:-1].replace("``", "`") if part.startswith("`") else part


def identifier(parts: list[str]) -> str:
    """The name as it is written in SQL."""
    return ".".join(map(quoted, parts))


def described(spark: SparkSession, parts: list[str]) -> dict[str, str]:
    """Such as its `Provider`, `Location` and `Table Properties`. A view has none of them."""
    rows = spark.sql(f"DESCRIBE EXTENDED {identifier(parts)}").collect()
    pairs = [(row[0], row[1]) for row in rows]
    for position, (key, _) in enumerate(pairs):
        if key == "# Detailed Table Information":  # above it are the columns
            return dict(pairs[position:])
    return {}


def is_in_memory(spark: SparkSession) -> bool:
    """Whether the session's own catalog ends with it."""
    try:
        return spark.conf.get("spark.sql.catalogImplementation") == "in-memory"
    except Exception:  # a platform that hides its settings has a catalog of its own
        return False
