"""Patterns that only a direct identifier has, so that one label with such a part is enough to know it."""

import re

_APART = r"(?<![\w.,/-])"  # no part of a longer number or word
_OCTET = r"(25[0-5]|2[0-4]\d|1?\d?\d)"
_STREETS = "Street|Road|Avenue|Lane|Close|Crescent|Boulevard"

_PATTERNS = {
    "email addresses": [
        r"[\w.+'-]{1,64} ?(@|[\[(]at[\])]) ?[\w-]+\.[^\W\d]{2}",
        r"\w at [\w-]+ dot [a-z]{2}",
    ],
    "phone numbers": [
        r"(?<![\d.,/-])\+\d[\d ().-]{8,16}\d\b",
        r"(?<![\d.,/-])\(?0?\d{3}\)?[ .-]\d{3}[ .-]\d{4}\b",
        r"(?<![\d.,/-])0\d{4} ?\d{6}\b",
        rf"{_APART}0[1-9](?P<gap>[ .])\d\d((?P=gap)\d\d){{3}}(?![\d.])",
    ],
    "identity or account numbers": [
        rf"{_APART}\d{{3}}-\d\d-\d{{4}}(?![\w-])",  # American
        rf"{_APART}[A-Z]{{2}}( ?\d\d){{3}} ?[A-D]\b",  # British
        rf"{_APART}[A-Z]{{2}}\d\d ?[A-Z\d]{{4}}( ?\d{{4}}){{2}}",  # an IBAN
        rf"{_APART}\d{{4}}([ -]\d{{4}}){{3}}(?![\w-])",  # a card
    ],
    "addresses or full postcodes": [
        rf"{_APART}\d{{1,4}}[a-z]? ([A-Z][\w']+ ){{1,2}}({_STREETS})\b",
        rf"{_APART}[A-Z]{{1,2}}\d[A-Z\d]? \d[A-Z]{{2}}\b",
    ],
    "exact places": [r"(?<![\d.])\d{1,2}\.\d{4,}[,; ] ?-?\d{1,3}\.\d{4,}(?![\d.]*[\])]$)"],
    "internet addresses": [rf"{_APART}[1-9]\d\d?(\.{_OCTET}){{3}}(?![\w.])(?<!\.\d\.\d\.\d)"],
    "number plates": [rf"{_APART}[A-Z]{{2}}\d\d [A-Z]{{3}}$", rf"{_APART}[A-Z]{{2}}-\d{{3}}-[A-Z]{{2}}$"],
}

# By what completes "it holds ...".
TELLTALES = {what: re.compile("|".join(patterns)) for what, patterns in _PATTERNS.items()}
