"""A relation as a structural zero, in Spark SQL that both engines read alike. None where there is no such text."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.relations.finding.columns import Columns
from sparksynth.model.relations.finding.conditions import Among, Beyond
from sparksynth.model.relations.finding.gaps import Gap
from sparksynth.model.relations.finding.orders import Order
from sparksynth.table.labels import STRING, Field
from sparksynth.table.variable import number_in

_NUMBER_TYPES = ("tinyint", "smallint", "int", "bigint", "double")
_UNQUOTABLE = re.compile(r"[\\\x00-\x1f]|\$\{|'.*\"|\".*'")  # Spark would put a setting in place of ${name}


@dataclass(frozen=True, eq=False)
class RuleWriter:
    fields: Mapping[str, Field]
    sample: Columns
    continuous: Collection[str]
    complete: Collection[str]  # the columns that are never missing

    def of_order(self, order: Order) -> str | None:
        comparison = "<=" if order.is_strict else "<"
        if any(map(self._is_read_otherwise, order.names)):
            return None
        if set(order.names) & set(self.continuous):
            return f"{_quoted(order.high)} {comparison} {_quoted(order.low)}"
        high = self._as_number(order.high)
        low = self._as_number(order.low)
        return f"{high} {comparison} {low}" if high and low else None

    def of_gap(self, gap: Gap) -> str | None:
        if any(map(self._is_read_otherwise, gap.names)):
            return None
        condition = self._among(gap.condition) if isinstance(gap.condition, Among) else self._beyond(gap.condition)
        breach = self._among(gap.breach)
        return f"{condition} AND {breach}" if condition and breach else None

    def _is_read_otherwise(self, name: str) -> bool:
        """A job reads the codes of a continuous column, where `init` has seen their labels."""
        return name in self.continuous and bool(self.fields[name].variable.labels)

    def _as_number(self, name: str) -> str | None:
        field = self.fields[name]
        spelling = self.sample[name].spelling
        if not isinstance(spelling, NumberSpelling) or field.variable.labels:
            return None
        if field.type in _NUMBER_TYPES:
            return _quoted(name)
        is_plain = spelling.mark == "." and not (spelling.thousands or spelling.has_marks_of_amounts)
        return f"try_cast({_quoted(name)} AS double)" if is_plain and field.type == STRING else None

    def _beyond(self, condition: Beyond) -> str | None:
        number = self._as_number(condition.column)
        return f"{number} {condition.comparison} {condition.bound_text}" if number else None

    def _among(self, condition: Among) -> str | None:
        name = _quoted(condition.column)
        constants = [self._constant(condition.column, label) for label in condition.labels if label is not None]
        if None in constants:
            return None
        if not constants:
            return f"{name} IS NOT NULL" if condition.negated else f"{name} IS NULL"
        if len(constants) == 1:
            test = f"{name} {'<>' if condition.negated else '='} {constants[0]}"
        else:
            test = f"{name} {'NOT IN' if condition.negated else 'IN'} ({', '.join(map(str, constants))})"
        takes_missing = (None in condition.labels) != condition.negated and condition.column not in self.complete
        return f"({test} OR {name} IS NULL)" if takes_missing else test

    def _constant(self, name: str, label: str) -> str | None:
        sql_type = self.fields[name].type
        if name in self.continuous and any(map(str.isdigit, label)):  # its values are not kept as they are spelt
            return None
        if sql_type == "boolean" or (sql_type in _NUMBER_TYPES and number_in(label) is not None):
            return label
        if sql_type != STRING or _UNQUOTABLE.search(label):
            return None
        return f'"{label}"' if "'" in label else f"'{label}'"


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"
