"""Rows at either end of a table that are not persons: units, a second row of header, totals and notes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.records import Record

SAMPLE = 300  # records, at each end
_MOST = 4  # stray rows at one end
_PLENTY = 8 * _MOST  # records: among more, several at each end can be suspected and the rest still tell
_ENOUGH = 6  # other records, to tell what a column holds
_TOTAL = re.compile(
    r"((grand|overall|sub)[ -]?)?totals?\b.*|all( \w+)?:?|overall:?|"
    r"(sum|gesamt|summe|insgesamt|gesamtergebnis|totaal|"
    r"totale|totalt|i alt|yhteensä|razem|celkem|итого|всего|合计|总计|合計|총계|합계):?",
    re.IGNORECASE,
)
_TOTAL_IN_PHRASE = re.compile(r"all |total.? \w", re.IGNORECASE)
_BRACKETED = re.compile(r"\(.+\)|\[.+\]")
_VALUE = re.compile(r"[-+$€£]?\d[-\d.,:/ T]*%?")
_RANGE = re.compile(r"(under|over|less|more|\bto\b|\band\b|\bor\b).*\d|\d.*(under|over|less|more)", re.IGNORECASE)
_NO_ANSWER = re.compile(r"n/?a|nan|null|none|[-.?*x]+|#.+|missing|unknown|refused|not .*", re.IGNORECASE)

Row = Sequence[str]


def stray_start(records: Sequence[Record], options: TextOptions, name: str) -> Iterator[str]:
    """What is wrong with the first of these records, if the user has not said how long the header is."""
    if options.header_rows is not None or options.header:
        return
    if causes := _leading_strays(records, _Columns.heading):
        yield (
            f"{name}, line {records[0].line}: this looks like {causes[0]}, not a person. Give --header-rows "
            f"{1 + len(causes)} to leave it out, or --header-rows 1 if it is a record. If it holds the names, "
            "give --skip-lines."
        )


def stray_end(records: Sequence[Record], options: TextOptions, name: str) -> Iterator[str]:
    """What is wrong with the last of these records, if the user has not said how long the footer is."""
    if options.footer_rows is not None:
        return
    if causes := _leading_strays(records[::-1], _Columns.footing):
        yield (
            f"{name}: the last row looks like {causes[0]}, not a person. Give --footer-rows {len(causes)} to "
            "leave it out, or --footer-rows 0 if it is a record."
        )


def _leading_strays(records: Sequence[Record], judge: Callable[["_Columns", Row], str | None]) -> list[str]:
    """What each of the first records looks like to the `judge`, up to the first that passes for a person."""
    rows = [record.fields for record in records]
    if len(rows) > _PLENTY:
        suspects = rows[:_MOST]
        others = _Columns(rows[_MOST:-_MOST])  # the far end may have strays too
    else:
        suspects = rows[:1]
        others = _Columns(rows[1:])
    causes = []
    for row in suspects:
        cause = judge(others, row)
        if not cause:
            break
        causes.append(cause)
    return causes


class _Columns:
    """What the columns hold in the other records."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.row_count = len(rows)
        self.seen = [Counter(values) for values in zip(*rows, strict=True)]

    def heading(self, row: Row) -> str | None:
        """What a row at the top looks like, or None if it may be a person."""
        if self._is_total(row):
            return "a row of totals"
        filled = self._filled(row)
        if not filled or len(row) < 2 or not self._is_new(row):
            return None
        texts = [text for text, _ in filled]
        enough_rows = self.row_count >= _ENOUGH
        if all(_NO_ANSWER.fullmatch(text) for text in texts):
            return "a row of units" if enough_rows and self._mostly_empty(row) else None
        if all(_BRACKETED.fullmatch(text) for text in texts):
            return "a row of units"
        word_over_numbers = any(_is_word(text) and _all_values(seen) for text, seen in filled)
        if any(_VALUE.fullmatch(text) for text in texts) and not word_over_numbers:
            return None
        # A new text is no surprise in a column where other values occur only once.
        surprises = sum(min(seen.values()) > 1 for _, seen in filled)
        odd = word_over_numbers or surprises > 1 or (surprises == 1 and self._mostly_empty(row))
        return "a row of units or a second row of the header" if odd and enough_rows else None

    def footing(self, row: Row) -> str | None:
        """What a row at the bottom looks like, or None if it may be a person."""
        if self._is_total(row):
            return "a row of totals"
        if _VALUE.fullmatch(row[0]) or self._holds_only_keys(row):
            return None  # a record of which little is known but its key
        if self._is_new(row) and self.row_count >= _ENOUGH and self._mostly_empty(row):
            return "a row of totals or a note"
        return None

    def _filled(self, row: Row) -> list[tuple[str, Counter[str]]]:
        """Each text in the row, with what the other records have in its column."""
        return [(text, seen) for text, seen in zip(row, self.seen, strict=False) if text]

    def _is_new(self, row: Row) -> bool:
        """Whether no other record has any of its texts in the same column."""
        return all(text not in seen for text, seen in self._filled(row))

    def _holds_only_keys(self, row: Row) -> bool:
        """Whether each of its texts is in a column of distinct values, and like one of them."""
        return all(len(seen) == self.row_count and _looks_alike(text, seen) for text, seen in self._filled(row))

    def _is_total(self, row: Row) -> bool:
        filled = self._filled(row)
        if not filled or self.row_count < 2:
            return False
        label, seen = filled[0]
        if not _TOTAL.fullmatch(label) or label in seen:
            return False
        # "All Saints" is a school, whose other values are like anyone's.
        return not _TOTAL_IN_PHRASE.match(label) or self._is_new(row)

    def _mostly_empty(self, row: Row) -> bool:
        """In the columns that are otherwise always filled."""
        expected = [text for text, seen in zip(row, self.seen, strict=False) if "" not in seen]
        return len(expected) > 1 and 2 * expected.count("") >= len(expected)


def _is_word(text: str) -> bool:
    """Not something that a column of numbers may hold too, such as "90+", "Under 1" or "n/a"."""
    numeral = re.search(r"\d", text) and " " not in text.strip("<>+ ") and not text[0].isalpha()
    return not (numeral or _RANGE.search(text) or _NO_ANSWER.fullmatch(text))


def _all_values(seen: Counter[str]) -> bool:
    """Whether a column holds numbers, dates or times, and nothing else."""
    texts = [text for text in seen if text]
    return bool(texts) and all(_VALUE.fullmatch(text) for text in texts)


def _looks_alike(text: str, seen: Counter[str]) -> bool:
    """Whether it could follow one of the keys seen: as long or one longer, and begun with a digit if that is."""
    return any(len(text) - len(key) in (0, 1) and key[:1].isdigit() == text[:1].isdigit() for key in seen)
