"""What a parser says of a line that is no ordinary record.

A remark is a text in a column beside the values, so it reaches the driver in the same pass as the counts. It is a
kind alone, `kind|file`, or `kind|file|fault`.
"""

from dataclasses import dataclass

# These stand alone, and are only counted.
BLANK = "blank"
FOOT = "footer"
# These name their file.
PREAMBLE = "preamble"  # the line equals one that comes before the first record
IRREGULAR = "irregular"  # the line cannot be judged without its neighbours
NOT_UTF8 = "not-utf8"
REPEAT = "repeated-header"
FAULT = "fault"  # and this says what is wrong, too


def about(file: str, kind: str) -> str:
    """The text of a remark that names its file."""
    return f"{kind}|{file}"


def fault_in(file: str, fault: str) -> str:
    """The text of the remark that a file cannot be read."""
    return f"{about(file, FAULT)}|{fault}"


@dataclass(frozen=True)
class Remark:
    """The parts of a remark. One that it lacks is empty."""

    kind: str
    file: str
    fault: str

    @classmethod
    def of(cls, text: str) -> "Remark":
        kind, _, rest = text.partition("|")
        if kind != FAULT:
            return cls(kind, file=rest, fault="")
        # A path may have a bar in it. A fault has none, as it quotes no value.
        file, _, fault = rest.rpartition("|")
        return cls(kind, file, fault)
