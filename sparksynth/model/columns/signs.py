"""The ways to write a negative number. Each is a form, in which # stands for the number."""

import re
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

PLAIN_MINUS = "-#"
_TRUE_MINUS = "\u2212#"
_FEWEST_MARKED = 3  # texts. A lone (9) or 65- is likelier a code or a range
# The groups are what stands before the sign, within it and after it.
_FORMS = {
    PLAIN_MINUS: r"^([^0-9]*)-(.*[0-9].*)()$",
    _TRUE_MINUS: "^([^0-9]*)\u2212(.*[0-9].*)()$",
    "(#)": r"^([^0-9]*)\((.*[0-9].*)\)([^0-9]*)$",
    "#-": r"^()(.*[0-9][^.,-]*)-([^0-9]*)$",  # but 12.- is a round price
}


def negative_form(texts: list[str]) -> tuple[str, bool]:
    """The commonest form, and whether it mostly stands inside a currency or a percent sign, as in $(12)."""
    counts = Counter(form for form, regex in _FORMS.items() for text in texts if re.match(regex, text))
    form = max(_FORMS, key=lambda form: counts[form])
    if form != _TRUE_MINUS and counts[form] < _FEWEST_MARKED:
        return PLAIN_MINUS, False
    matches = filter(None, map(re.compile(_FORMS[form]).match, texts))
    return form, 2 * sum(bool(match[1] or match[3]) for match in matches) > counts[form]


def with_plain_minus(texts: pa.Array, form: str) -> pa.Array:
    return texts if form == PLAIN_MINUS else pc.replace_substring_regex(texts, _FORMS[form], r"-\1\2\3")
