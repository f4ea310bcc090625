"""The names of catalog tables, and what a catalog says about one."""

import re

from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.names import quoted

_PART = r"`(?:``|[^`])+`|[^.`\s]+"


def name_parts(name: str, setting: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name.strip()):
        raise InputError(f"{setting}: {name!r} is not a table name.")
    return [part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_PART, name)]


def identifier(parts: list[str]) -> str:
    return ".".join(map(quoted, parts))


def described(spark: SparkSession, parts: list[str]) -> dict[str, str]:
    """Such as its `Provider`, `Location` and `Table Properties`. A view has none of them."""
    rows = [(row[0], row[1]) for row in spark.sql(f"DESCRIBE EXTENDED {identifier(parts)}").collect()]
    headings = [i for i, (key, _) in enumerate(rows) if key == "# Detailed Table Information"]
    return dict(rows[headings[0] :]) if headings else {}


def is_in_memory(spark: SparkSession) -> bool:
    """Whether the session's own catalog ends with it."""
    try:
        return spark.conf.get("spark.sql.catalogImplementation") == "in-memory"
    except Exception:  # a platform that hides its settings has a catalog of its own
        return False
