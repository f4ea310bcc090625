"""A user's SQL condition: the columns that it names, and whether it can be used."""

import re

from pyspark.errors import ParseException
from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from sparksynth import limits
from sparksynth.errors import InputError, UnsupportedError, listing
from sparksynth.table.runtime import runtime_of
from sparksynth.table.sql.tokens import VIEW, calls_in

_UNSTEADY = re.compile(r"rand(n|om|str)?|uuid|uniform|shuffle|monotonically_increasing_id|spark_partition_id")
# Each engine has its own words for these.
_NO_COLUMN = re.compile(r'UNRESOLVED_COLUMN.*?name `(.+?)`|Identifier\("(.+?)"\).* is missing')
_NO_FUNCTION = re.compile(r"UNRESOLVED_ROUTINE.*?`(\w+)`|unknown function: (\w+)")
_NO_NUMBER = re.compile(r"CAST_INVALID_INPUT|MALFORMED|Cannot cast string '(?!-?\d+').* to value of (Int|Float)")


def condition(frame: DataFrame, sql: str, what: str, meant: str | None = None) -> Column:
    """The SQL as a column, refused unless it is a repeatable true-or-false condition on this frame's rows.

    `meant` is what to run in its place.
    """
    if len(sql) > limits.RULE_LENGTH:
        raise InputError(f"{what} has {len(sql):,} characters and the limit is {limits.RULE_LENGTH:,}.")
    subject = f"{what} {sql!r}"
    for function in calls_in(sql):
        if _UNSTEADY.fullmatch(function.lower()):
            raise InputError(f"{subject} calls {function}(), so it would not give the same answer twice.")
    try:
        column = runtime_of(frame.sparkSession).condition(frame, meant or sql)
        if [field.dataType for field in frame.select(column).schema] != [T.BooleanType()]:
            raise InputError(f"{subject} is not a true-or-false condition.")
        _ = frame.where(column).schema  # an aggregate can be selected, but is refused here
    except UnsupportedError as reason:
        raise UnsupportedError(f"{subject} cannot be used: {reason}.") from None
    except InputError:
        raise
    except Exception as error:  # of types that differ between engines and versions
        columns = [name for name in frame.columns if not name.startswith(VIEW)]
        raise _refusal(error, subject, columns) from None
    return column


def failure(error: BaseException, message: str) -> InputError:
    """The error for a condition that failed as it ran. Unless a label was no number, Spark might yet run it."""
    if _NO_NUMBER.search(str(error)):
        return InputError(message)
    return UnsupportedError(message)


def _refusal(error: Exception, subject: str, columns: list[str]) -> InputError:
    """An engine's objection to a condition, in our words."""
    if isinstance(error, ParseException) or "invalid argument: found" in str(error):
        return InputError(f"{subject} does not parse as Spark SQL.")
    if no_column := _NO_COLUMN.search(str(error)):
        name = no_column[1] or no_column[2]
        return InputError(
            f"{subject} cannot be used: there is no column {name!r}. The columns are {listing(columns)}."
        )
    if no_function := _NO_FUNCTION.search(str(error)):
        name = no_function[1] or no_function[2]
        return UnsupportedError(f"{subject} cannot be used: the function {name}() is not known.")
    return UnsupportedError(
        f"{subject} cannot be used: its types do not fit, or it is no condition on one row. Cast a column of "
        "text to compute with it, as in int(age) + 1."
    )
