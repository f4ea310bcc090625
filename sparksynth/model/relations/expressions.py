"""The expression that a column `follows`: a signed sum of columns, numbers, parts of a time, and spans.

    pay + extras - `tax paid`      weekday(start)      years(born, died)      opened + days_allowed

The text is parsed here, and never reaches SQL or Python. A number beside a date counts days, and so does one
date less another. Beside a time of day it counts minutes.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.errors import InputError, listing
from sparksynth.model.arrays import Array
from sparksynth.model.columns.times import DAY
from sparksynth.model.relations.calendar import CLOCK_PARTS, CLOCK_SPANS, MINUTE, PARTS, SPANS, wrapped
from sparksynth.model.relations.measures import CLOCK, LABEL, NUMBER, TIME

_WORD = r"[^\W\d]\w*"
_NAME = rf"{_WORD}|`(?:``|[^`])+`"
_TERM = re.compile(
    rf"""\s*(?P<sign>[-+])?\s*(?:
      (?P<function>{_WORD})\s*\(\s*(?P<first>{_NAME})\s*(?:,\s*(?P<second>{_NAME})\s*)?\)
    | (?P<column>{_NAME})
    | (?P<constant>[0-9]{{1,15}}(?:\.[0-9]{{1,15}})?)
    )\s*""",
    re.VERBOSE,
)
_UNITS = {NUMBER: 1, TIME: DAY, CLOCK: MINUTE}  # of a number that stands beside values of that kind


def written(name: str) -> str:
    """A column's name, as an expression must have it."""
    return name if re.fullmatch(_WORD, name) else "`" + name.replace("`", "``") + "`"


@dataclass(frozen=True)
class Term:
    """A column, a `function` of one or two, or with no columns a `constant`."""

    sign: int
    columns: tuple[str, ...] = ()
    function: str = ""
    constant: float = 0.0

    def kind(self, kinds: Mapping[str, str]) -> str:
        return kinds[self.columns[0]] if self.columns and not self.function else NUMBER

    def measures(self, measures: Mapping[str, Array], of_clocks: bool = False) -> Array | float:
        """Without its sign."""
        if not self.columns:
            return self.constant
        arguments = [measures[name] for name in self.columns]
        if not self.function:
            return arguments[0]
        micros = [np.nan_to_num(argument).astype(np.int64) for argument in arguments]
        if self.function in SPANS and of_clocks:
            micros[1] = micros[0] + wrapped(micros[1] - micros[0])
        values = PARTS[self.function](*micros) if self.function in PARTS else SPANS[self.function](*micros)
        return np.where(np.isnan(arguments).any(axis=0), np.nan, values)

    def faults(self, kinds: Mapping[str, str]) -> Iterator[str]:
        given = [kinds[name] for name in self.columns]
        takes_clocks = self.function in CLOCK_PARTS or self.function in CLOCK_SPANS
        for name, kind in zip(self.columns, given, strict=True):
            if kind == LABEL:
                yield f"{name!r} holds labels, and not numbers, dates or times"
            elif self.function and kind != TIME and not (kind == CLOCK and takes_clocks):
                yield f"{self.function}() cannot take {name!r}, which holds {kind}"
        if len(set(given)) > 1:
            yield f"{self.function}() cannot go from {given[0]} to {given[1]}"


@dataclass(frozen=True)
class Expression:
    terms: tuple[Term, ...]

    @classmethod
    def parse(cls, text: str) -> "Expression":
        terms: list[Term] = []
        position = 0
        while position < len(text):
            match = _TERM.match(text, position)
            if not match or (terms and not match["sign"]):
                raise InputError(
                    f"cannot read {text[position:]!r}. Write columns joined by + and -, with any unusual name "
                    "in `backticks`; or a part of a time, as in weekday(start); or a span, as in years(born, died)"
                )
            terms.append(_term(match))
            position = match.end()
        expression = cls(tuple(terms))
        if not expression.columns:
            raise InputError("it names no column")
        return expression

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term.columns))

    @property
    def part(self) -> str | None:
        """The part of a time that it is, if it is nothing more."""
        function = self.terms[0].function
        return function if len(self.terms) == 1 and function in PARTS else None

    def renamed(self, names: Mapping[str, str]) -> "Expression":
        return Expression(
            tuple(replace(term, columns=tuple(names[name] for name in term.columns)) for term in self.terms)
        )

    def kind(self, kinds: Mapping[str, str]) -> str:
        """Of its values, given that of each column's. It refuses kinds that cannot be added."""
        for term in self.terms:
            for fault in term.faults(kinds):
                raise InputError(fault)
        kind = self._kind_of_times(kinds)
        surplus = sum(term.sign for term in self.terms if term.kind(kinds) != NUMBER)
        if surplus not in (0, 1):
            raise InputError(f"{kind} can be taken from one another, but not added up")
        return kind if surplus else NUMBER

    def measures(self, measures: Mapping[str, Array], kinds: Mapping[str, str]) -> Array:
        """Its value in each row, from those of its columns. It has none where one of them has none."""
        numbers = np.zeros(len(measures[self.columns[0]]))
        times = np.zeros(len(numbers))
        for term in self.terms:
            total = numbers if term.kind(kinds) == NUMBER else times
            of_clocks = any(kinds[name] == CLOCK for name in term.columns)
            total += term.sign * term.measures(measures, of_clocks)
        unit = _UNITS[self._kind_of_times(kinds)]
        return numbers + times / unit if self.kind(kinds) == NUMBER else times + numbers * unit

    def _kind_of_times(self, kinds: Mapping[str, str]) -> str:
        """That of the terms that are no numbers, if there are any."""
        others = {term.kind(kinds) for term in self.terms} - {NUMBER}
        if len(others) > 1:
            raise InputError(f"{TIME} cannot be added to {CLOCK}")
        return others.pop() if others else NUMBER

    def __str__(self) -> str:
        text = ""
        for term in self.terms:
            names = ", ".join(map(written, term.columns))
            body = f"{term.function}({names})" if term.function else names or f"{term.constant:.15g}"
            text += f" {'+' if term.sign > 0 else '-'} {body}"
        return text.strip().removeprefix("+ ")


def _term(match: re.Match[str]) -> Term:
    sign = -1 if match["sign"] == "-" else 1
    if match["constant"]:
        return Term(sign, constant=float(match["constant"]))
    columns = tuple(map(_unquoted, filter(None, match.group("column", "first", "second"))))
    function = (match["function"] or "").lower()
    if function and function not in (PARTS if len(columns) == 1 else SPANS):
        raise InputError(
            f"there is no such function as {match['function']!r} of {len(columns)}. Those of one time are "
            f"{listing(PARTS, 20)}, and those of two are {listing(SPANS, 20)}"
        )
    return Term(sign, columns, function)


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name
