"""Writing the synthetic rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from pyspark.sql import SparkSession

from sparksynth.assess.synthesis import Draws
from sparksynth.errors import InputError, listing, refuse
from sparksynth.io.run_folder import FORMULA, data_folder
from sparksynth.io.storage import Place
from sparksynth.names import positions, quoted
from sparksynth.table.coding import Coding
from sparksynth.table.labels import STRING, Field, Label

# Left bare, these would be trimmed by a reader, or taken for the delimiter or a line end.
_NEEDS_QUOTES = re.compile(r"^[\s\ufeff]|\s$|[\x00-\x1f;|]|^sep=|^-+$|^\(\d+ row")


@dataclass(frozen=True, kw_only=True)
class Shape:
    """How the rows are laid out."""

    format: str = "parquet"
    partition_by: Sequence[str] = ()
    single_file: bool = False
    shuffle: bool = False
    null_marker: str | None = None
    escape_formulas: bool = False


def check_shape(shape: Shape, coding: Coding) -> list[str]:
    """Refuse a layout that would alter labels; return warnings about one that might surprise."""
    partitions = positions(shape.partition_by, coding.names, "partition_by")
    faults = ["partition_by must leave at least one column in the files."] * (len(partitions) == len(coding.names))
    formulas = []
    for i, (column, levels) in enumerate(zip(coding.fields, coding.levels, strict=True)):
        if i in partitions and ({"", "__HIVE_DEFAULT_PARTITION__"} & set(levels) or column.type == "binary"):
            faults.append(
                f"partition_by: {column.name!r} has labels, such as the empty string, that a folder name cannot "
                "keep."
            )
        if (
            shape.format == "orc"
            and column.type.startswith(("date", "timestamp"))
            and any("1582-10-05" <= (label or "")[:10] <= "1582-10-14" for label in levels)
        ):
            faults.append(
                f"ORC cannot hold the days 5 to 14 October 1582, which {column.name!r} has. Use --format parquet."
            )
        if shape.format != "csv":
            continue
        if shape.null_marker is None and "" in levels and None in levels:
            faults.append(
                f"column {column.name!r} has both the empty string and missing values, which CSV cannot tell "
                "apart. Give --null-marker, or use --format parquet."
            )
        if shape.null_marker is not None and shape.null_marker in levels:
            faults.append(
                f"the null marker {shape.null_marker!r} is also a label of {column.name!r}. Choose another "
                "--null-marker."
            )
        if any(FORMULA.match(label) and label[0] != "'" for label in [column.name, *levels] if label):
            formulas.append(column.name)
    refuse(faults)
    if not formulas or shape.escape_formulas:
        return []
    return [
        f"a spreadsheet would run some labels of {listing(formulas)} as formulas. --escape-formulas puts an "
        "apostrophe before them."
    ]


def write_rows(draws: Draws, shape: Shape, release: Place) -> None:
    coding = _as_written(draws.table.coding, shape)
    partitions = [coding.names[i] for i in positions(shape.partition_by, draws.table.coding.names, "partition_by")]
    options = {"mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}  # only a whole run has a _SUCCESS
    if shape.format == "csv":
        texts = [text for levels in [coding.names, *coding.levels] for text in levels if text]
        # A record with no value at all must not be a blank line.
        can_be_blank = all(
            None in levels or "" in levels
            for i, levels in enumerate(coding.levels)
            if coding.names[i] not in partitions
        )
        options |= {
            "header": "true",
            "escape": '"',
            "lineSep": "\n",  # with any other, Spark rewrites the line ends inside labels
            "ignoreLeadingWhiteSpace": "false",
            "ignoreTrailingWhiteSpace": "false",
            "quoteAll": str(can_be_blank or any(map(_NEEDS_QUOTES.search, texts))),
        }
    for replicate in range(1, draws.replicates + 1):
        folder = data_folder(release, replicate, draws.replicates)
        rows = draws.rows(replicate, coding, shuffle=shape.shuffle, files=1 if shape.single_file else None)
        writer = rows.write.format(shape.format).options(**options)
        (writer.partitionBy(*partitions) if partitions else writer).save(folder.uri)
        if not folder.exists():
            raise InputError(
                f"Spark wrote to {folder} on a disk that this process cannot see. Use a path that both share."
            )
        if shape.single_file:
            (name,) = (name for name in folder.names() if name.startswith("part-"))
            (folder / name).move(folder / f"synthetic.{shape.format}")
            (folder / f".{name}.crc").delete()


def _as_written(coding: Coding, shape: Shape) -> Coding:
    """CSV gets the labels as text, because Spark's writer would round times and lose bytes."""
    if shape.format != "csv":
        return coding

    def written(label: Label) -> Label:
        if label is None:
            return shape.null_marker
        return "'" + label if shape.escape_formulas and FORMULA.match(label) else label

    return Coding(
        [Field(str(written(name)), STRING) for name in coding.names],
        [list(map(written, levels)) for levels in coding.levels],
    )


def check_table(spark: SparkSession, name: str, data: Place, overwrite: bool) -> None:
    """Refuse a catalog table that exists, unless it may be replaced and shows this very run folder."""
    try:
        database = name.rpartition(".")[0]
        if database and not spark.catalog.databaseExists(database):
            raise InputError(f"output_table: there is no database {database!r}.")
        if not spark.catalog.tableExists(name):
            return
    except InputError:
        raise
    except Exception:  # a parse error, of a type that differs between versions
        raise InputError(f"output_table: {name!r} is not a table name.") from None
    described = spark.sql(f"DESCRIBE EXTENDED {_identifier(name)}").collect()
    location = next((row[1] for row in reversed(described) if row[0] == "Location"), "")
    if not any(
        path.rstrip("/").endswith(data.path.split(":", 1)[-1].lstrip("/"))
        for path in (location, unquote(location))
    ):
        raise InputError(f"the table {name} exists and is not of this run folder. Choose another --output-table.")
    if not overwrite:
        raise InputError(f"the table {name} exists. Give --overwrite to replace it.")


def register_table(spark: SparkSession, name: str, data: Place, draws: Draws, shape: Shape) -> None:
    """An external table over the published rows, so that it is replaced whole when they are."""
    coding = draws.table.coding
    partitions = ["replicate"] * (draws.replicates > 1) + [
        coding.names[i] for i in positions(shape.partition_by, coding.names, "partition_by")
    ]
    columns = [f"{quoted(column.name)} {column.type}" for column in coding.fields] + ["replicate int"] * (
        draws.replicates > 1
    )
    location = data.uri.replace("\\", "\\\\").replace("'", "\\'")
    by = f"PARTITIONED BY ({', '.join(map(quoted, partitions))})" if partitions else ""
    spark.sql(f"DROP TABLE IF EXISTS {_identifier(name)}")
    spark.sql(
        f"CREATE TABLE {_identifier(name)} ({', '.join(columns)}) USING {shape.format} {by} LOCATION '{location}'"
    )
    if partitions:
        spark.catalog.recoverPartitions(name)


def _identifier(name: str) -> str:
    return ".".join(quoted(part.strip("`")) for part in name.split("."))
