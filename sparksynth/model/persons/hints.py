"""What a column's labels suggest of it, short of its being an identifier."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sparksynth.model.columns.kinds import Tally
from sparksynth.model.columns.variants import plain
from sparksynth.model.persons.recurrence import Hints

_SEXES = ({"m", "f"}, {"m", "w"}, {"male", "female"}, {"man", "woman"}, {"men", "women"}, {"boy", "girl"})
_SEX_HEADING = re.compile(r"(^|[\W_])(sex|gender|female|male)($|[\W_])", re.IGNORECASE)
_WEIGHT_HEADING = re.compile(r"weight|wgt|wght|gewicht|poids|ponder|(^|[\W_])wt|wt\d*$|expansion", re.IGNORECASE)
_BODY_HEADING = re.compile(r"kg|lb|gram|birth|body|baby|^bwt$", re.IGNORECASE)
_SERIAL = re.compile(r"[^.,]*\d[A-Za-z]?(\.0)?")
_ON_THE_HOUR = re.compile(r"[ T](\d\d?):00(?!:?[1-9]|:0[1-9])")
_FINE_FRACTION = re.compile(r"\d{1,5}\.\d{3,}")


def hints_of(
    names: Sequence[str],
    labels: Sequence[Collection[str]],
    identifiers: Collection[int],
    levels: Sequence[Sequence[str | None]] = (),
) -> Hints:
    columns = range(len(names))
    return Hints(
        identifiers=identifiers,
        serials=[i for i in columns if _are_serials(labels[i])],
        sexes=[i for i in columns if _is_sex(names[i], labels[i])],
        levels=levels,
        hours=[i for i in columns if _are_hours(labels[i])],
    )


def _are_serials(labels: Collection[str]) -> bool:
    return sum(bool(_SERIAL.fullmatch(label)) for label in labels) > 0.9 * len(labels)


def _are_hours(labels: Collection[str]) -> bool:
    """Dates of birth may be written as midnights, so there must be several hours."""
    matches = list(filter(None, map(_ON_THE_HOUR.search, labels)))
    return len(matches) > 0.9 * len(labels) and len({match[1] for match in matches}) > 3


def _is_sex(name: str, labels: Collection[str]) -> bool:
    if len(labels) > 5:
        return False
    words = set(map(plain, labels))
    return bool(_SEX_HEADING.search(name)) or any(pair <= words for pair in _SEXES)


def is_survey_weight(name: str, rows: Mapping[str, float], tally: Tally) -> bool:
    """Everyone has a number of 0 or more. It is named as a weight, or is a fine fraction that behaves as one."""
    if len(rows) < 3 or tally.missing > tally.records / 50:
        return False
    try:
        values = np.array([float(label) for label in rows])
    except ValueError:
        return False
    if not (np.isfinite(values) & (values >= 0)).all():
        return False
    if _WEIGHT_HEADING.search(name):
        return not _BODY_HEADING.search(name)
    are_fine = np.mean([bool(_FINE_FRACTION.fullmatch(label)) for label in rows]) > 0.8
    averages_one = abs(np.average(values, weights=list(rows.values())) - 1) < 0.03
    are_by_stratum = tally.levels < tally.records / 5 and values.min() >= 1
    return bool(are_fine and (averages_one or are_by_stratum))
