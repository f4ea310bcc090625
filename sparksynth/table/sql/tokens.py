"""The words of a user's SQL. Settings are checked with them, so this imports no Spark."""

import re
from collections.abc import Iterator

TOKEN = re.compile(
    r"""[rR]'[^']*' | '(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" | --[^\n]* | /\*.*?\*/ | `(?P<quoted>(?:``|[^`])*)`
    | (?P<fraction>\d+\.\d*|\.\d+)(?![\w.]) | (?P<word>\d+\.\w+|\w+)(?P<call>\s*\()?""",
    re.VERBOSE | re.DOTALL,
)
VIEW = "sparksynth_view_"  # starts the name of a column that stands in for a use of another


def names_in(sql: str) -> set[str]:
    """Every word that could name a column, in lower case."""
    tokens = [m["word"] or m["quoted"] or "" for m in TOKEN.finditer(sql) if not m["call"]]
    return {token.replace("``", "`").lower() for token in tokens}


def calls_in(sql: str) -> Iterator[str]:
    return (m["word"] for m in TOKEN.finditer(sql) if m["call"])
