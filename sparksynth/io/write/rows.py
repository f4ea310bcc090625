"""Writing the synthetic rows."""

import re
from collections.abc import Callable, Sequence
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
    partitions, faults, warnings, formulas = row_format.partitions(coding), [], [], []
    if len(partitions) == len(coding.names):
        faults.append("partition_by must leave at least one column in the files.")
    if replicates > 1 and "replicate" in map(folded, coding.names):
        if row_format.output_table or "replicate" in map(folded, row_format.partition_by):
            faults.append(
                "a column named 'replicate' clashes with the folders of --replicates in a table or partition."
            )
        warnings.append("a column is named 'replicate', like the release's folders: read each of them by itself.")
    for i, (column, levels) in enumerate(zip(coding.fields, coding.levels, strict=True)):
        if i in partitions and ({"", NULL_FOLDER} & set(levels) or column.type == "binary"):
            faults.append(
                f"partition_by: {column.name!r} has labels, such as the empty string, that a folder name cannot "
                "keep."
            )
        orc_dates = row_format.format == "orc" and column.type.startswith(("date", "timestamp"))
        if orc_dates and any("1582-10-05" <= (label or "")[:10] <= "1582-10-14" for label in levels):
            faults.append(
                f"ORC cannot hold the days 5 to 14 October 1582, which {column.name!r} has. Use --format parquet."
            )
        if row_format.format != "csv":
            continue
        if row_format.null_marker is None and "" in levels and None in levels:
            faults.append(
                f"column {column.name!r} has both the empty string and missing values, which CSV cannot tell "
                "apart. Give --null-marker, or use --format parquet."
            )
        if row_format.null_marker is not None and row_format.null_marker in levels:
            faults.append(
                f"the null marker {row_format.null_marker!r} is also a label of {column.name!r}. Choose another "
                "--null-marker."
            )
        if any(FORMULA.match(label) and label[0] != "'" for label in [column.name, *levels] if label):
            formulas.append(column.name)
    refuse(faults)
    if formulas and not row_format.escape_formulas:
        warnings.append(
            f"a spreadsheet would run some labels of {listing(formulas)} as formulas. --escape-formulas puts an "
            "apostrophe before them."
        )
    return warnings


def write_rows(draws: Rows, row_format: RowFormat, staging: Staging, save: Save) -> None:
    release = staging.folder / "release"
    coding, partitions = _as_written(draws.coding, row_format), row_format.partitions(draws.coding)
    quote_all = row_format.format == "csv" and _needs_quotes(draws, coding, partitions)
    for replicate in range(1, draws.replicates + 1):
        folder = data_folder(release, replicate, draws.replicates)
        files = 1 if row_format.single_file else None
        pieces = draws.pieces(replicate, coding, shuffle=row_format.shuffle, files=files)
        save(pieces, Layout(row_format.format, partitions, quote_all), folder)
        check_written(pieces.frame.sparkSession, folder, row_format.format, draws.totals[replicate - 1])
        if row_format.single_file:
            (name,) = (name for name in folder.names() if name.startswith("part-"))
            staging.rename(folder / name, f"synthetic.{row_format.format}")


def write_package_rows(draws: Rows, public: Coding, row_format: RowFormat, release: Place) -> None:
    """One SPSS or Stata file for each replicate."""
    kind, texts = row_format.format, _as_written(draws.coding, row_format)
    columns = stored_columns(kind, public)
    for replicate, rows in enumerate(draws.totals, 1):
        pieces = draws.pieces(replicate, texts, shuffle=row_format.shuffle, files=1)
        file = data_folder(release, replicate, draws.replicates) / f"synthetic.{kind}"
        write_package(pieces, rows, columns, kind, file)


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
    (writer.partitionBy(*partitions) if partitions else writer).save(folder.uri)


def _needs_quotes(draws: Rows, coding: Coding, partitions: Sequence[int]) -> bool:
    """Only released labels have a say in the quoting, or it would tell of the others."""
    released = [
        [own[code] for code in codes] for own, codes in zip(coding.levels, draws.released_codes, strict=True)
    ]
    texts = [*coding.names, *(text for levels in released for text in levels if text)]
    # A record with no value at all must not be a blank line.
    can_be_blank = all(None in own or "" in own for i, own in enumerate(released) if i not in partitions)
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
