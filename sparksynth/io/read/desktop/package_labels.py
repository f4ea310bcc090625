"""Which level each code of an SPSS, Stata or SAS column is counted as: its label, or itself."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.io.read.held import by_value
from sparksynth.names import folded
from sparksynth.table.variable import Variable, number_in


@dataclass(frozen=True, kw_only=True)
class CodeOptions:
    codes: bool = False  # whether every column is read by code
    # The columns that are used as numbers, each with the codes or labels that are kept apart.
    numbers: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def kept(self, name: str) -> Sequence[Any] | None:
        return next((own for column, own in self.numbers.items() if folded(column) == folded(name)), None)


def with_levels(
    column: pa.ChunkedArray, variable: Variable, kept: Sequence[Any] | None, options: CodeOptions, private: bool
) -> tuple[pa.ChunkedArray, Variable]:
    """A column of codes as levels. If some are `kept`, even none, only those and missing codes get labels."""
    codes, texts = options.codes, [*variable.labels, *variable.labels.values()]
    shown = {} if codes else _fixed_names(variable) if private else _names(variable, _among(column, texts))
    unanswered: list[str] = []
    if kept is not None:
        named = replace(variable, shown=shown)
        apart = {named.code_of(str(level)) for value in kept for level in named.levels_of(value)}
        shown = {code: level for code, level in shown.items() if code in apart or variable.is_missing(code)}
        unanswered = [shown.get(code, code) for code in sorted(set(_missing_codes(column, variable)))]
    variable = replace(variable, shown=shown, by_code=codes or kept is not None, unanswered=unanswered)
    old, new = (pa.array(own, pa.string()) for own in (list(shown), list(shown.values())))
    return by_value(column, lambda texts: pc.coalesce(new.take(pc.index_in(texts, old)), texts)), variable


def _names(variable: Variable, present: set[str]) -> dict[str, str]:
    """Codes that would share a name are told apart by adding the code. One that nobody has gives way."""
    names = {code: variable.labels.get(code, code) for code in [*variable.labels, *sorted(present)]}
    among_present, among_all = Counter(names[code] for code in present), Counter(names.values())
    for code, name in names.items():
        if (among_present if code in present else among_all)[name] > 1:
            names[code] = f"{name} ({code})"
    return {code: name for code, name in names.items() if name != code}


def _fixed_names(variable: Variable) -> dict[str, str]:
    """As if every labelled code were present. An unlabelled one that is spelt as a label gives way."""
    names = _names(variable, set(variable.labels))
    spelt_alike = [text for text in names.values() if text not in variable.labels and number_in(text) is not None]
    return names | {text: f"{text} ({text})" for text in spelt_alike}


def _among(column: pa.ChunkedArray, texts: list[str]) -> set[str]:
    wanted = pa.array(texts, pa.string())
    found = (chunk.dictionary.filter(pc.is_in(chunk.dictionary, wanted)) for chunk in column.chunks)
    return {text for own in found for text in own.to_pylist()}


def _missing_codes(column: pa.ChunkedArray, variable: Variable) -> Iterator[str]:
    for chunk in column.chunks:
        codes = chunk.dictionary.drop_null()
        if not variable.missing:
            codes = codes.filter(pc.starts_with(codes, "."))
        yield from filter(variable.is_missing, codes.to_pylist())
