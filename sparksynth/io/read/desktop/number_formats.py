"""The number formats with which a sheet pads codes with zeros, such as 00000 or 000-00."""

import re
from functools import lru_cache
from typing import NamedTuple

_LITERAL = r'"[^"]*"|\\.|[-/() ]'


class _Pattern(NamedTuple):
    tokens: tuple[str, ...]  # before the point: "0" for a digit, or else a literal
    decimals: int


def padded(value: object, number_format: str | None) -> str | None:
    """A number as a format of zeros shows it. None for any other value or format, or if it would round."""
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or not number_format:
        return None
    pattern = _pattern(_section(number_format, value))
    if pattern is None:
        return None
    rounded = f"{value:.{pattern.decimals}f}"
    if float(rounded) != value:
        return None
    whole, point, fraction = rounded.partition(".")
    return _filled_in(pattern.tokens, whole) + point + fraction


def _section(number_format: str, value: float) -> str:
    """The part of a format that applies to a number that is not negative."""
    first, *others = number_format.split(";")
    bound = re.match(r"\[<=(\d+)\]", first)  # Excel's formats for postcodes and telephones have one
    if not bound:
        return first
    if value <= int(bound[1]):
        return first[bound.end() :]
    return others[0] if others else ""


@lru_cache
def _pattern(section: str) -> _Pattern | None:
    """None unless it pads to two digits or more."""
    section = re.sub(r"\[[^\]]*\]|_.", "", section)  # colours, locales and spacing
    section = re.sub("(?<=0)#", "0", section.lstrip("#"))  # a digit that is always there
    match = re.fullmatch(rf"(?P<whole>(?:0|{_LITERAL})+)(?:\.(?P<decimals>0+))?", section)
    if not match:
        return None
    tokens = tuple(re.findall(f"0|{_LITERAL}", match["whole"]))
    if tokens.count("0") < 2:
        return None
    return _Pattern(tokens, len(match["decimals"] or ""))


def _filled_in(tokens: tuple[str, ...], digits: str) -> str:
    """The tokens with digits in place of their zeros. The first zero takes any digits that are over."""
    zeros = tokens.count("0")
    digits = digits.zfill(zeros)
    in_first_zero = len(digits) - zeros + 1
    fillings = iter([digits[:in_first_zero], *digits[in_first_zero:]])
    pieces = []
    for token in tokens:
        if token == "0":
            pieces.append(next(fillings))
        else:
            pieces.append(token.strip('"').removeprefix("\\"))
    return "".join(pieces)
