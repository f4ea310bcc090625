"""Ordinary delimited text, with a record on each line, parsed in Spark SQL so that files stay split among tasks.

Spark's own CSV reader lets ragged records and invalid bytes through. This one accepts only lines that the
reference parser would read the same way, and remarks on any other, so that its file can be read again.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksynth.io.read.dialect import Dialect, TextOptions
from sparksynth.io.read.records import FOOTER

LINE, FILE, COPIES = "_line", "_file", "_copies"
BLANK, PREAMBLE, FOOT, IRREGULAR, NOT_UTF8 = "blank", "preamble", "footer", "irregular", "not-utf8"

_CONTROLS = bytes(byte for byte in range(0x80, 0xA0) if byte not in b"\x81\x8d\x8f\x90\x9d")
# In a line read as Latin-1: a byte that Windows-1252 lacks, or accents that are all valid UTF-8.
NOT_1252 = (
    r"[\x81\x8d\x8f\x90\x9d]|^[\x00-\x7f]*+"
    r"(?:(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})[\x80-\xbf][\x00-\x7f]*+)++$"
)


def suits(dialect: Dialect) -> bool:
    lone_blanks = len(dialect.names) == 1 and any(not line.strip() for line in dialect.preamble)
    unusual = dialect.irregular or dialect.syntax.escape or lone_blanks
    return dialect.encoding in ("utf-8", "cp1252") and not unusual


def read(
    lines: DataFrame, dialect: Dialect, options: TextOptions, partitions: list[str], all_named: bool
) -> DataFrame:
    """From `_line`, `_file`, the partition columns and `_copies`: the fields, the last two, and a remark."""
    syntax, width = dialect.syntax, len(dialect.names)
    line, undecoded = _decoded(F.col(LINE), dialect, lines.sparkSession.version)
    lines = lines.select(line.alias(LINE), undecoded.alias("undecoded"), FILE, *partitions, COPIES)
    line, delimiter, quote = F.col(LINE), _literal(syntax.delimiter), _literal(syntax.quote)
    fields, whole = F.split(line, delimiter), F.size("fields") == width
    if syntax.quote:
        pad = f"[{syntax.padding}]*+" if syntax.padding else ""
        quoted = f"{quote}[^{quote}]*+(?:{quote}{quote}[^{quote}]*+)*+{quote}"
        pattern = rf"\G{pad}({quoted}|[^{delimiter}{quote}][^{delimiter}]*+|){pad}{delimiter}"
        # The matches reach an added last field only if they cover the whole line.
        ended = F.concat(line, F.lit(f"{syntax.delimiter}\n{syntax.delimiter}"))
        has_quote = line.contains(syntax.quote)
        fields = F.when(has_quote, F.regexp_extract_all(ended, F.lit(pattern), F.lit(1))).otherwise(fields)
        reached_the_end = (F.size("fields") == width + 1) & (F.get("fields", width) == "\n")
        whole = F.when(has_quote, reached_the_end).otherwise(whole)
    lines = lines.withColumn("fields", fields)
    bare = [
        F.btrim(F.get("fields", i), F.lit(syntax.padding)) if syntax.padding != " " else F.trim(F.get("fields", i))
        for i in range(width)
    ]
    named = [field.alias(f"f{i}") for i, field in enumerate(bare)]
    lines = lines.select(*named, whole.alias("whole"), LINE, FILE, "undecoded", *partitions, COPIES)
    values = [_value(F.col(f"f{i}"), syntax.quote, options.null_marker) for i in range(width)]
    irregular = ~F.col("whole")
    for i, name in enumerate(dialect.names):
        if all_named and not name:
            irregular = irregular | (F.col(f"f{i}") != "")
    if width > 1:  # perhaps a header among the records, as where files were joined
        repeats = [
            F.col(f"f{i}").isin(own, syntax.quote + own + syntax.quote) for i, own in enumerate(dialect.names)
        ]
        irregular = irregular | (repeats[1] & repeats[min(2, width - 1)])
    blank = (F.btrim(line, F.lit(syntax.delimiter + syntax.padding + "\x1a")) == "") & F.lit(width > 1)
    undecodable = NOT_UTF8 if dialect.encoding == "utf-8" else IRREGULAR
    remark = (
        F.when(F.col("undecoded"), F.concat(F.lit(f"{undecodable}|"), FILE))
        .when(blank & (irregular if options.keep_blank_rows else F.lit(True)), BLANK)
        .when(line.isin(*dialect.preamble), F.concat(F.lit(f"{PREAMBLE}|"), FILE))
        .when(irregular & line.rlike(f"^{FOOTER}$"), FOOT)
        .when(irregular, F.concat(F.lit(f"{IRREGULAR}|"), FILE))
    )
    return lines.select(*values, *partitions, COPIES, remark)


def _literal(character: str) -> str:
    """The character in a Java pattern, in a form that `split` can take its short cut for."""
    return "\\" + character if character and character.isascii() and not character.isalnum() else character


def _decoded(raw: Column, dialect: Dialect, version: str) -> tuple[Column, Column]:
    """The line as text, and whether its bytes are not of the encoding. Spark hands them over unchecked."""
    if dialect.encoding == "utf-8":
        if int(version.split(".")[0]) >= 4:
            return raw, ~F.call_function("is_valid_utf8", raw)
        # A trip through Java's strings alters such bytes.
        return raw, F.regexp_replace(raw, "\ufffd", "\ufffd") != raw
    latin = F.decode(raw.cast("binary"), "ISO-8859-1")
    mended = F.translate(latin, _CONTROLS.decode("latin-1"), _CONTROLS.decode("cp1252"))
    suspect = latin.rlike(NOT_1252 if dialect.guessed else NOT_1252.partition("|")[0])
    return F.when(latin.rlike(r"[\x80-\x9f]"), mended).otherwise(latin), suspect


def _value(field: Column, quote: str, null_marker: str | None) -> Column:
    missing = null_marker or ""
    value = F.when(field.isin(missing, quote + missing.replace(quote, quote * 2) + quote), None)
    if quote:
        inner = field.substr(F.lit(2), F.length(field) - 2)
        value = value.when(field.startswith(quote), F.replace(inner, F.lit(quote * 2), F.lit(quote)))
    return value.otherwise(field)
