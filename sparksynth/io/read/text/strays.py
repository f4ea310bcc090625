"""Rows at either end of a table that are not persons: units, a second row of header, totals and notes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from sparksynth.io.read.text.records import Record

if TYPE_CHECKING:
    from sparksynth.io.read.text.dialect import TextOptions

SAMPLE = 300  # records, at each end
_MOST = 4  # stray rows at one end
_ENOUGH = 6  # other records, to tell what a column holds
_TOTAL = re.compile(
    r"((grand|overall|sub)[ -]?)?totals?\b.*|all( \w+)?:?|overall:?|"
    r"(sum|gesamt|summe|insgesamt|gesamtergebnis|totaal|"
    r"totale|totalt|i alt|yhteensä|razem|celkem|итого|всего|合计|总计|合計|총계|합계):?",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\(.+\)|\[.+\]")
_VALUE = re.compile(r"[-+$€£]?\d[-\d.,:/ T]*%?")
_RANGE = re.compile(r"(under|over|less|more|\bto\b|\band\b|\bor\b).*\d|\d.*(under|over|less|more)", re.IGNORECASE)
_NO_ANSWER = re.compile(r"n/?a|nan|null|none|[-.?*x]+|#.+|missing|unknown|refused|not .*", re.IGNORECASE)


def stray_start(records: Sequence[Record], options: "TextOptions", name: str) -> Iterator[str]:
    """What is wrong with the first of these records, if the user has not said how long the header is."""
    if options.header_rows is not None or options.header:
        return
    rows = [record.fields for record in records]
    others = _Columns(rows[_MOST:-_MOST] if len(rows) > 8 * _MOST else rows[1:])
    causes = [others.heading(row) for row in rows[: _MOST if len(rows) > 8 * _MOST else 1]]
    if causes and causes[0]:
        length = 1 + [*causes, None].index(None)
        yield (
            f"{name}, line {records[0].line}: this looks like {causes[0]}, not a person. Give --header-rows "
            f"{length} to leave it out, or --header-rows 1 if it is a record. If it holds the names, give "
            "--skip-lines."
        )


def stray_end(records: Sequence[Record], options: "TextOptions", name: str) -> Iterator[str]:
    if options.footer_rows is not None:
        return
    rows = [record.fields for record in reversed(records)]
    others = _Columns(rows[_MOST:-_MOST] if len(rows) > 8 * _MOST else rows[1:])
    causes = [others.footing(row) for row in rows[: _MOST if len(rows) > 8 * _MOST else 1]]
    if causes and causes[0]:
        length = [*causes, None].index(None)
        yield (
            f"{name}: the last row looks like {causes[0]}, not a person. Give --footer-rows {length} to leave it "
            "out, or --footer-rows 0 if it is a record."
        )


def _is_word(text: str) -> bool:
    """Not something that a column of numbers may hold too, such as "90+", "Under 1" or "n/a"."""
    numeral = re.search(r"\d", text) and " " not in text.strip("<>+ ") and not text[0].isalpha()
    return not (numeral or _RANGE.search(text) or _NO_ANSWER.fullmatch(text))


def _all_values(seen: Counter[str]) -> bool:
    return any(seen) and all(_VALUE.fullmatch(text) for text in seen if text)


def _looks_alike(text: str, seen: Counter[str]) -> bool:
    return any(len(text) - 1 <= len(own) <= len(text) and own[:1].isdigit() == text[:1].isdigit() for own in seen)


class _Columns:
    """What the columns hold in the other records."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self.rows = len(rows)
        self.seen = [Counter(values) for values in zip(*rows, strict=True)]

    def heading(self, row: Sequence[str]) -> str | None:
        if self._is_total(row):
            return "a row of totals"
        filled = [(text, seen) for text, seen in zip(row, self.seen, strict=False) if text]
        if not filled or len(row) < 2 or any(text in seen for text, seen in filled):
            return None
        if all(_NO_ANSWER.fullmatch(text) for text, _ in filled):
            return "a row of units" if self.rows >= _ENOUGH and self._mostly_empty(row) else None
        if all(_BRACKETED.fullmatch(text) for text, _ in filled):
            return "a row of units"
        worded = any(_is_word(text) and _all_values(seen) for text, seen in filled)
        if any(_VALUE.fullmatch(text) for text, _ in filled) and not worded:
            return None
        alone = sum(min(seen.values()) > 1 for _, seen in filled)
        odd = worded or alone > 1 or (alone and self._mostly_empty(row))
        return "a row of units or a second row of the header" if odd and self.rows >= _ENOUGH else None

    def footing(self, row: Sequence[str]) -> str | None:
        if self._is_total(row):
            return "a row of totals"
        filled = [(text, seen) for text, seen in zip(row, self.seen, strict=False) if text]
        if _VALUE.fullmatch(row[0]) or all(
            len(seen) == self.rows and _looks_alike(text, seen) for text, seen in filled
        ):
            return None  # a record of which little is known but its key
        new = all(text not in seen for text, seen in zip(row, self.seen, strict=False) if text)
        return "a row of totals or a note" if new and self.rows >= _ENOUGH and self._mostly_empty(row) else None

    def _is_total(self, row: Sequence[str]) -> bool:
        first = next(((text, seen) for text, seen in zip(row, self.seen, strict=False) if text), None)
        if not first or not _TOTAL.fullmatch(first[0]) or first[0] in first[1] or self.rows < 2:
            return False
        # "All Saints" is a school, whose other values are like anyone's.
        plain = not re.match(r"all |total.? \w", first[0], re.IGNORECASE)
        return plain or all(text not in seen for text, seen in zip(row, self.seen, strict=False) if text)

    def _mostly_empty(self, row: Sequence[str]) -> bool:
        """In the columns that are otherwise always filled."""
        expected = [text for text, seen in zip(row, self.seen, strict=False) if "" not in seen]
        return len(expected) > 1 and 2 * expected.count("") >= len(expected)
