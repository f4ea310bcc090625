"""What an evaluation is to measure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sparksynth.assess.inference.regression import Formula
from sparksynth.errors import InputError, listing, refuse
from sparksynth.names import folded, positions


@dataclass(frozen=True, kw_only=True)
class Measures:
    """`keys` holds sets of columns; each is paired with each `sensitive` column."""

    margin: Sequence[Sequence[str]] = ()
    keys: Sequence[Sequence[str]] = ()
    sensitive: Sequence[str] = ()
    loglinear: Sequence[str] = ()
    terms: Sequence[Sequence[str]] = ()
    outcome: str | None = None
    predictors: Sequence[str] = ()

    def __post_init__(self) -> None:
        refuse(list(self._faults()))

    def check(self, names: Sequence[str]) -> None:
        """Refuse a column that the table lacks."""
        for setting, column_sets in {"margin": self.margin, "keys": self.keys}.items():
            for columns in column_sets:
                if not positions(columns, names, setting):
                    raise InputError(f"{setting}: give at least one column.")
        positions(self.sensitive, names, "sensitive")
        positions(self.loglinear, names, "loglinear")
        self.formula(names)

    def formula(self, names: Sequence[str]) -> Formula | None:
        return None if self.outcome is None else Formula.parse(self.outcome, self.predictors, names)

    def _faults(self) -> Iterator[str]:
        if self.sensitive and not self.keys:
            yield "--sensitive needs --keys: the columns that an intruder knows."
        both = []
        for name in self.sensitive:
            both += [name for key_columns in self.keys if folded(name) in map(folded, key_columns)]
        if both:
            yield f"{listing(both)} cannot be both a key and sensitive."
        if self.terms and not self.loglinear:
            yield "--term needs --loglinear."
        if (self.outcome is None) != (not self.predictors):
            yield "--outcome and --predictors go together."
