"""Which level each code of an SPSS, Stata or SAS column is counted as: its label, or itself."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.io.read.held import by_value
from sparksynth.names import folded
from sparksynth.table.variable import Variable, number_in


@dataclass(frozen=True, kw_only=True)
class CodeOptions:
    codes: bool = False  # whether every column is read by code
    # The columns that are used as numbers, each with the codes or labels that are kept apart.
    numbers: Mapping[str, Sequence[object]] = field(default_factory=dict)

    def kept_apart(self, name: str) -> Sequence[object] | None:
        """The codes or labels that this column keeps apart from its numbers. None if it is not used as numbers."""
        for column, kept in self.numbers.items():
            if folded(column) == folded(name):
                return kept
        return None

    def as_numbers(self, name: str) -> bool:
        return self.kept_apart(name) is not None


def with_levels(
    name: str, column: pa.ChunkedArray, variable: Variable, options: CodeOptions, is_private: bool
) -> tuple[pa.ChunkedArray, Variable]:
    """A column of codes as levels, and its variable, which now knows them.

    In a column that is used as numbers, only missing codes and those that are kept apart get labels.
    """
    if options.codes:
        shown = {}
    elif is_private:
        shown = _fixed_names(variable)
    else:
        codes_and_labels = [*variable.labels, *variable.labels.values()]
        shown = _names(variable, _present(column, codes_and_labels))

    unanswered = []
    kept = options.kept_apart(name)
    if kept is not None:
        apart = _codes_meant(kept, replace(variable, shown=shown))
        shown = {code: level for code, level in shown.items() if code in apart or variable.is_missing(code)}
        missing_codes = sorted(set(_missing_codes(column, variable)))
        unanswered = [shown.get(code, code) for code in missing_codes]

    by_code = options.codes or kept is not None
    return _renamed(column, shown), replace(variable, shown=shown, by_code=by_code, unanswered=unanswered)


def _names(variable: Variable, present: set[str]) -> dict[str, str]:
    """The level of each code that is not shown as itself.

    Codes that would share a name are told apart by adding the code. One that nobody has gives way.
    """
    names = {code: variable.labels.get(code, code) for code in [*variable.labels, *sorted(present)]}
    among_present = Counter(names[code] for code in present)
    among_all = Counter(names.values())
    for code, name in names.items():
        codes_so_named = among_present[name] if code in present else among_all[name]
        if codes_so_named > 1:
            names[code] = f"{name} ({code})"
    return {code: name for code, name in names.items() if name != code}


def _fixed_names(variable: Variable) -> dict[str, str]:
    """The names as if every labelled code were present. An unlabelled one that is spelt as a label gives way."""
    names = _names(variable, set(variable.labels))
    spelt_alike = [name for name in names.values() if name not in variable.labels and number_in(name) is not None]
    return names | {code: f"{code} ({code})" for code in spelt_alike}


def _present(column: pa.ChunkedArray, texts: list[str]) -> set[str]:
    """Those of the texts that are codes in the column."""
    wanted = pa.array(texts, pa.string())
    present = set()
    for chunk in column.chunks:
        codes = chunk.dictionary
        present.update(codes.filter(pc.is_in(codes, wanted)).to_pylist())
    return present


def _codes_meant(codes_or_labels: Sequence[object], variable: Variable) -> set[str | None]:
    levels = [level for value in codes_or_labels for level in variable.levels_of(value)]
    return {variable.code_of(str(level)) for level in levels}


def _missing_codes(column: pa.ChunkedArray, variable: Variable) -> Iterator[str]:
    for chunk in column.chunks:
        codes = chunk.dictionary.drop_null()
        if not variable.missing:  # then only the likes of .a can be missing
            codes = codes.filter(pc.starts_with(codes, "."))
        yield from filter(variable.is_missing, codes.to_pylist())


def _renamed(column: pa.ChunkedArray, shown: Mapping[str, str]) -> pa.ChunkedArray:
    shown_codes = pa.array(list(shown), pa.string())
    shown_levels = pa.array(list(shown.values()), pa.string())

    def levels(codes: pa.Array) -> pa.Array:
        level_or_null = shown_levels.take(pc.index_in(codes, shown_codes))
        return pc.coalesce(level_or_null, codes)

    return by_value(column, levels)
