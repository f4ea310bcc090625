"""Writing the synthetic rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sparksynth.errors import listing, refuse
from sparksynth.io.run_folder import FORMULA, NULL_FOLDER, data_folder
from sparksynth.io.stores.place import Place
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.package_files import stored_columns, write_package
from sparksynth.io.write.recount import check_written
from sparksynth.io.write.staging import Staging
from sparksynth.names import folded, positions
from sparksynth.table.coding import Coding
from sparksynth.table.draw.expand import Pieces
from sparksynth.table.draw.rows import Rows
from sparksynth.table.labels import STRING, Field, Label

# Left bare, these would be trimmed by a reader, or taken for the delimiter or a line end.
_NEEDS_QUOTES = re.compile(r"^[\s\ufeff]|\s$|[\x00-\x1f;|]|^sep=|^-+$|^\(\d+ row")


@dataclass(frozen=True, kw_only=True)
class RowFormat:
    """How the rows are laid out."""

    format: str = "parquet"
    partition_by: Sequence[str] = ()
    single_file: bool = False
    shuffle: bool = False
    null_marker: str | None = None
    escape_formulas: bool = False
    output_table: str | None = None

    def partitions(self, coding: Coding) -> tuple[int, ...]:
        return positions(self.partition_by, coding.names, "partition_by")


@dataclass(frozen=True)
class Layout:
    """What a writer needs to know. CSV gets text, in which the null marker stands already."""

    format: str
    partitions: tuple[int, ...]
    quote_all: bool


Save = Callable[[Pieces, Layout, Place], None]


def check_format(row_format: RowFormat, coding: Coding, replicates: int) -> list[str]:
    """Refuse a layout that would alter labels; return warnings about one that might surprise."""
    partitions = row_format.partitions(coding)
    clashes_with_folders = replicates > 1 and "replicate" in map(folded, coding.names)
    faults = []
    if len(partitions) == len(coding.names):
        faults.append("partition_by must leave at least one column in the files.")
    if clashes_with_folders and (row_format.output_table or "replicate" in map(folded, row_format.partition_by)):
        faults.append(
            "a column named 'replicate' clashes with the folders of --replicates in a table or partition."
        )
    for i, (column, levels) in enumerate(zip(coding.fields, coding.levels, strict=True)):
        faults += _label_faults(row_format, column, levels, is_partition=i in partitions)
    refuse(faults)

    warnings = []
    if clashes_with_folders:
        warnings.append("a column is named 'replicate', like the release's folders: read each of them by itself.")
    if row_format.format == "csv" and not row_format.escape_formulas:
        columns = zip(coding.names, coding.levels, strict=True)
        if with_formulas := [name for name, levels in columns if any(map(_is_formula, [name, *levels]))]:
            warnings.append(
                f"a spreadsheet would run some labels of {listing(with_formulas)} as formulas. --escape-formulas "
                "puts an apostrophe before them."
            )
    return warnings


def _label_faults(
    row_format: RowFormat, column: Field, levels: Sequence[Label], is_partition: bool
) -> Iterator[str]:
    if is_partition and ("" in levels or NULL_FOLDER in levels or column.type == "binary"):
        yield (
            f"partition_by: {column.name!r} has labels, such as the empty string, that a folder name cannot keep."
        )
    orc_dates = row_format.format == "orc" and column.type.startswith(("date", "timestamp"))
    if orc_dates and any("1582-10-05" <= (label or "")[:10] <= "1582-10-14" for label in levels):
        yield f"ORC cannot hold the days 5 to 14 October 1582, which {column.name!r} has. Use --format parquet."
    if row_format.format != "csv":
        return
    if row_format.null_marker is None and "" in levels and None in levels:
        yield (
            f"column {column.name!r} has both the empty string and missing values, which CSV cannot tell "
            "apart. Give --null-marker, or use --format parquet."
        )
    if row_format.null_marker is not None and row_format.null_marker in levels:
        yield (
            f"the null marker {row_format.null_marker!r} is also a label of {column.name!r}. Choose another "
            "--null-marker."
        )


def _is_formula(label: Label) -> bool:
    return bool(label and FORMULA.match(label) and not label.startswith("'"))


def write_rows(rows: Rows, row_format: RowFormat, staging: Staging, save: Save) -> None:
    release = staging.folder / "release"
    coding = _as_written(rows.coding, row_format)
    partitions = row_format.partitions(rows.coding)
    quote_all = row_format.format == "csv" and _needs_quotes(rows, coding, partitions)
    files = 1 if row_format.single_file else None
    for replicate, total in enumerate(rows.totals, 1):
        folder = data_folder(release, replicate, rows.replicates)
        pieces = rows.pieces(replicate, coding, shuffle=row_format.shuffle, files=files)
        save(pieces, Layout(row_format.format, partitions, quote_all), folder)
        check_written(pieces.frame.sparkSession, folder, row_format.format, total)
        if row_format.single_file:
            (name,) = (name for name in folder.names() if name.startswith("part-"))
            staging.rename(folder / name, f"synthetic.{row_format.format}")


def write_package_rows(rows: Rows, public: Coding, row_format: RowFormat, release: Place) -> None:
    """One SPSS or Stata file for each replicate."""
    package = row_format.format
    coding = _as_written(rows.coding, row_format)
    columns = stored_columns(package, public)
    for replicate, total in enumerate(rows.totals, 1):
        pieces = rows.pieces(replicate, coding, shuffle=row_format.shuffle, files=1)
        file = data_folder(release, replicate, rows.replicates) / f"synthetic.{package}"
        write_package(pieces, total, columns, package, file)


def save_with_spark(pieces: Pieces, layout: Layout, folder: Place) -> None:
    """Write the rows as `part-` files, in a folder for each combination of the partition columns."""
    options = {"mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}  # only a whole run has a _SUCCESS
    if folder.is_object:  # one copy fewer. The rows are counted, so a task that half commits does no harm
        options["mapreduce.fileoutputcommitter.algorithm.version"] = "2"
    if layout.format == "csv":
        options |= {
            "header": "true",
            "escape": '"',
            "lineSep": "\n",  # with any other, Spark rewrites the line ends inside labels
            "ignoreLeadingWhiteSpace": "false",
            "ignoreTrailingWhiteSpace": "false",
            "quoteAll": str(layout.quote_all),
        }
    writer = pieces.rows().write.format(layout.format).options(**options)
    partitions = [pieces.names[i] for i in layout.partitions]
    if partitions:
        writer = writer.partitionBy(*partitions)
    writer.save(folder.uri)


def _needs_quotes(rows: Rows, coding: Coding, partitions: Sequence[int]) -> bool:
    """Only released labels have a say in the quoting, or it would tell of the others."""
    released = [
        [levels[code] for code in codes] for levels, codes in zip(coding.levels, rows.released_codes, strict=True)
    ]
    texts = [*coding.names, *(text for levels in released for text in levels if text)]
    # A record with no value at all must not be a blank line.
    can_be_blank = all(None in levels or "" in levels for i, levels in enumerate(released) if i not in partitions)
    return can_be_blank or any(map(_NEEDS_QUOTES.search, texts))


def _as_written(coding: Coding, row_format: RowFormat) -> Coding:
    """CSV gets the labels as text, because Spark's writer would round times and lose bytes."""
    if row_format.format not in ("csv", *PACKAGES):
        return coding

    def written(label: Label) -> Label:
        if label is None:
            return row_format.null_marker
        return "'" + label if row_format.escape_formulas and FORMULA.match(label) else label

    fields = [Field(str(written(name)), STRING) for name in coding.names]
    return Coding(fields, [list(map(written, levels)) for levels in coding.levels])
