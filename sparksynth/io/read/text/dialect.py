"""How a delimited file was saved: what the user said of it, and the whole of what is needed to read it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sparksynth.io.read.text.records import Syntax

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}
NO_DELIMITER = "\0"  # stands for the delimiter of fixed-width text


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """What the user said about delimited text. Each None is left to detection."""

    delimiter: str | None = None
    encoding: str | None = None
    skip_lines: int | None = None
    header: Sequence[str] | None = None  # the column names of a file that has none
    header_rows: int | None = None
    footer_rows: int | None = None
    widths: Sequence[int] = ()
    quote: str = '"'
    escape: str = ""
    keep_spaces: bool = False
    keep_blank_rows: bool = False
    null_marker: str | None = None


@dataclass(frozen=True)
class Dialect:
    """How to read one file. Files with equal dialects are read together."""

    syntax: Syntax
    encoding: str
    guessed: bool  # the encoding, from the head alone
    names: tuple[str, ...]  # an unnamed column has the empty name
    preamble: tuple[str, ...]  # the lines before the first record
    titles: int  # how many of those are left out as titles
    newline: str
    irregular: bool = False  # it needs the reference parser
    row_names: bool = False  # in an unnamed first column
    strays: Sequence[str] = field(default=(), compare=False)  # about rows that do not look like records
    sample: Sequence[Sequence[str]] = field(default=(), compare=False)  # the first accented records, if `guessed`

    @property
    def named(self) -> list[int]:
        """The positions of the columns that have a name."""
        return [i for i, name in enumerate(self.names) if name]

    @property
    def unnamed(self) -> list[int]:
        """The positions of the columns that should be empty."""
        first = 1 if self.row_names else 0
        return [i for i in range(first, len(self.names)) if not self.names[i]]

    @property
    def guessed_1252(self) -> bool:
        """Whether it is taken for Windows-1252 only because it is not UTF-8."""
        return self.guessed and self.encoding == "cp1252"
