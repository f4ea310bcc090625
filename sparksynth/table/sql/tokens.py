"""The words of a user's SQL. Settings are checked with them, so this imports no Spark."""

import re
from collections.abc import Iterator

TOKEN = re.compile(
    r"""[rR]'[^']*' | '(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" | --[^\n]* | /\*.*?\*/ | `(?P<quoted>(?:``|[^`])*)`
    | (?P<fraction>\d+\.\d*|\.\d+)(?![\w.]) | (?P<word>\d+\.\w+|\w+)(?P<call>\s*\()?""",
    re.VERBOSE | re.DOTALL,
)
VIEW = "sparksynth_view_"  # starts the name of a column that stands in for a use of another


def name_of(token: re.Match[str]) -> str:
    """The column that a token could name, in lower case. Empty for a string, a comment or a fraction."""
    return (token["word"] or token["quoted"] or "").replace("``", "`").lower()


def names_in(sql: str) -> set[str]:
    """Every word that could name a column, in lower case."""
    return {name_of(token) for token in TOKEN.finditer(sql) if not token["call"]}


def calls_in(sql: str) -> Iterator[str]:
    """The names of the functions that it calls, as they are written."""
    return (token["word"] for token in TOKEN.finditer(sql) if token["call"])
