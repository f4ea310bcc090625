"""Direct identifiers, known by their values: contacts, account numbers and keys, names, and remarks.

How many rows hold a value does not clear it, as they may all be one person's.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from sparksynth.limits import FEW
from sparksynth.model.arrays import thinned
from sparksynth.model.columns.packed import EPOCHS, SECOND, PackedSpelling
from sparksynth.model.columns.spellings import spelling_of
from sparksynth.model.columns.times import TimeSpelling
from sparksynth.model.persons.name_words import FAMILY_NAMES, GIVEN_NAMES, PLAIN_WORDS, TITLES
from sparksynth.model.persons.telltales import TELLTALES

_MOST_JUDGED = 3000  # labels
_MOST = 0.6  # of the labels, for a pattern to be the column's
_CROWD = 400  # rows, more than one person is likely to have
_FEW_VISITS = 40  # rows
_ROOM = 1000  # possible values for each one in use, from which they are keys and no list of codes

_PHONE = re.compile(r"\+?\(?\d[\d ()./-]{5,18}\d( ?(x|ext\.?) ?\d+)?")
_RANGE = re.compile(r".*(00|99) ?- ?[\d ,.]*(00|99)|(1[89]|20)\d\d ?[-/] ?(1[89]|20)\d\d")
_ADDRESSES = {
    "internet addresses": re.compile(
        r"(\d{1,3}\.){3}\d{1,3}|([0-9a-f]{0,4}:){4,7}[0-9a-f]{1,4}|@\w{3,}", re.IGNORECASE
    ),
    "web addresses": re.compile(r"(https?://|www\.)[^/]+/.+"),
    "full postcodes": re.compile(r"[A-Z]\d[A-Z] \d[A-Z]\d|\d{5}-\d{4}"),
    "user names": re.compile(r"[A-Z]{2,15}\\[a-z][\w.]+"),
}
_STREET = re.compile(
    r"(?=.*\b\d+[a-z]?(?![\w-])).*(\b(street|st|road|rd|avenue|ave|lane|ln|drive|close|way|court|crescent|blvd|rue|calle|via|rua)\b"
    r"|(straße|strasse|weg|straat|gatan|vej)\b)",
    re.IGNORECASE,
)
_NAME_WORD = re.compile(r"[^\W\d_]+(?:['’-][^\W\d_]+)*")
_NAME_SHAPE = re.compile(r"(?:[^\W\d_]|['’., -])+")
_PARTICLES = frozenset({"al", "bin", "da", "de", "del", "der", "di", "la", "le", "van", "von"})
_NAME_HEADING = re.compile(
    r"(first|last|given|family|middle|maiden|full|sur|fore|nick|user|vor|nach)[\W_]?name|^(pr[eé])?nom$|apellido",
    re.IGNORECASE,
)
_THINGS = (
    "brand|car|city|company|country|county|drug|firm|hospital|icd[0-9]*|item|loinc|make|medication|model|ndc"
    "|product|school|sku|snomed|species|team|town|vehicle"
)
_THING_HEADING = re.compile(rf"({_THINGS})([\W_]?(name|code))?", re.IGNORECASE)
_WORD_JOINT = re.compile(r"_|(?<=[a-z]{3})(?=[A-Z][a-z])")
_ASIDE = re.compile(r" ?\(.*\)$")
_SERIAL = re.compile(r"(\D+)\d{4,}")


@dataclass(frozen=True)
class Identifying:
    what: str  # completes "it holds ..."
    is_key: bool = False  # so that a fresh one can stand in for it
    is_sure: bool = False


@dataclass(frozen=True, eq=False)
class _Labels:
    name: str
    sql_type: str
    rows: Mapping[str, float]  # by label
    is_sparse: bool  # most rows have none, or one that stands for none

    @cached_property
    def judged(self) -> list[str]:
        """An even sample of them."""
        labels = sorted(self.rows)
        return [label.strip() for label in thinned(labels, _MOST_JUDGED)]

    @cached_property
    def typical_rows(self) -> float:
        return float(np.median(list(self.rows.values())))

    @cached_property
    def is_measurement(self) -> bool:
        """Whether they are dates, times, or numbers that are written as amounts are."""
        rows = {label: self.rows.get(label, 1) for label in self.judged}
        spelling, is_value = spelling_of(rows, self.sql_type)
        if is_value.mean() < _MOST:
            return False
        if isinstance(spelling, PackedSpelling) and spelling.layout in EPOCHS:
            # Rows that share a number to the very second may be one person's, under a key.
            ticks, _ = spelling.ticks(pa.array(self.judged, pa.string()))
            return self.typical_rows < 3 or bool((ticks[is_value] % (60 * SECOND) == 0).mean() >= _MOST)
        if isinstance(spelling, TimeSpelling):
            return True
        return spelling.decimals > 0 or spelling.has_marks_of_amounts

    def share(self, test: Callable[[str], object]) -> float:
        return sum(map(bool, map(test, self.judged))) / len(self.judged)


def identifying(name: str, sql_type: str, rows: Mapping[str, float], all_rows: float) -> Identifying | None:
    """What the column holds, if that is a direct identifier. `rows` has those at each label but missing."""
    rows = {label: count for label, count in rows.items() if label.strip()}
    if not rows or sql_type in ("boolean", "date") or sql_type.startswith(("timestamp", "interval")):
        return None
    whole = _Labels(name, sql_type, rows, is_sparse=sum(rows.values()) < all_rows / 4)
    labels = _without_fillers(whole, all_rows)
    if _THING_HEADING.fullmatch(name.strip()) and labels.typical_rows >= FEW:  # these look like names and keys
        return _within_text(whole)
    return _within_text(whole) or next(filter(None, (test(labels) for test in _TESTS)), None)


def _without_fillers(labels: _Labels, all_rows: float) -> _Labels:
    """A label that most rows have, such as "none" or 0, tells nothing of what the others are."""
    commonest = max(labels.rows, key=lambda label: (labels.rows[label], label))
    others = {label: count for label, count in labels.rows.items() if label != commonest}
    if not others or labels.rows[commonest] < 3 * sum(others.values()):
        return labels
    return _Labels(labels.name, labels.sql_type, others, is_sparse=sum(others.values()) < all_rows / 4)


def _within_text(labels: _Labels) -> Identifying | None:
    """One such label is enough, unless it is rare in a column of other things: `min_holders` then removes it."""
    texts = list(filter(_is_long_text, labels.judged))
    recurring = [label for label, count in labels.rows.items() if count >= FEW and _is_long_text(label)]
    for what, pattern in TELLTALES.items():
        written_out = sum(bool(pattern.search(text)) for text in texts) / len(labels.judged)
        if written_out >= 0.2 or any(map(pattern.search, recurring)):
            return Identifying(what, is_sure=True)
    return None


def _is_long_text(label: str) -> bool:
    return len(label) > 5 and not label.lstrip("-").replace(".", "", 1).isdigit()


def _addresses(labels: _Labels) -> Identifying | None:
    for what, pattern in _ADDRESSES.items():
        if labels.share(pattern.fullmatch) >= _MOST and not labels.is_measurement:
            return Identifying(what, is_sure=True)
    if labels.share(_STREET.match) >= 0.4 and labels.typical_rows <= _CROWD:
        return Identifying("street addresses")
    return None


def _numbers_in_groups(labels: _Labels) -> Identifying | None:
    def is_grouped(label: str) -> bool:
        digits = sum(map(str.isdigit, label))
        has_groups = len(re.findall(r"\d+", label)) >= 3 or label[0] in "+("
        return bool(digits >= 9 and has_groups and _PHONE.fullmatch(label) and not _RANGE.fullmatch(label))

    if labels.share(is_grouped) >= _MOST and not labels.is_measurement:
        return Identifying("phone, identity or account numbers", is_sure=True)
    return None


def _keys(labels: _Labels) -> Identifying | None:
    """Long labels of one length that use a tiny part of their room. Round amounts and lists of codes do not."""
    long_labels = [label.removesuffix(".0") for label in labels.judged if _is_long_code(label.removesuffix(".0"))]
    if len(long_labels) < _MOST * len(labels.judged) or labels.is_measurement:
        return None
    length, count = Counter(map(len, long_labels)).most_common(1)[0]
    alike = [label for label in long_labels if len(label) == length]
    are_numbers = all(map(str.isdigit, alike))
    if count < (0.8 if are_numbers else 0.3) * len(long_labels) or labels.share(_is_round) > 0.3:
        return None
    choices = [len(set(characters)) for characters in zip(*alike, strict=True)]
    # Crowds share the codes of places and firms too, but those are built of parts, and few of their digits vary.
    at_random = 10 * (1 - 0.9 ** len(alike))
    if labels.typical_rows > _CROWD and sum(count >= 0.7 * at_random for count in choices) < 7:
        return None
    too_few_to_tell = len(alike) < 5 and labels.is_sparse
    if math.prod(choices) >= _ROOM * len(labels.rows) or too_few_to_tell:
        return Identifying("account numbers or other keys", is_key=True)
    return None


def _is_long_code(label: str) -> bool:
    digits = sum(map(str.isdigit, label))
    is_one_word = re.fullmatch(r"[A-Za-z0-9+][A-Za-z0-9_/+=-]*|([A-Z0-9]{1,6} ){2,}[A-Z0-9]{1,6}", label)
    is_long = digits >= 7 or (
        digits >= 2 and len(label) >= 8 and not re.search("[a-z]{4}[_-]|[_-][a-z]{4}", label)
    )
    return bool(is_one_word and is_long and not _RANGE.fullmatch(label))


def _is_round(label: str) -> bool:
    return label.removesuffix(".0").endswith("00")


def _serials(labels: _Labels) -> Identifying | None:
    """As P00417: one prefix, a long number, and few rows for each."""
    prefixes = Counter(match[1] for match in map(_SERIAL.fullmatch, labels.judged) if match)
    has_one_prefix = max(prefixes.values(), default=0) >= 0.9 * len(labels.judged)
    is_many = len(labels.rows) >= (5 if labels.is_sparse else 50)
    if has_one_prefix and is_many and labels.typical_rows <= 60 and not labels.is_measurement:
        return Identifying("serial numbers", is_key=True)
    return None


def _names(labels: _Labels) -> Identifying | None:
    names = [words for words in map(_name_words, labels.judged) if 1 <= len(words) <= 4]
    if len(names) < _MOST * len(labels.judged):
        return None
    if labels.share(FAMILY_NAMES.fullmatch) >= _MOST:
        return Identifying("persons' names")
    if _NAME_HEADING.search(labels.name) or np.mean(list(map(_has_given_name, names))) >= 0.3:
        return Identifying("persons' names")
    if np.mean(list(map(_is_unplain, names))) <= 0.9:
        return None
    if _are_full_names(names, labels) or _are_single_names(names, labels):
        return Identifying("what look like persons' names")
    return None


def _name_words(label: str) -> list[str]:
    """Empty for a label that is not shaped like a name."""
    text = _WORD_JOINT.sub(" ", _ASIDE.sub("", label))
    if not _NAME_SHAPE.fullmatch(text):
        return []
    return [word for word in _NAME_WORD.findall(text) if word not in _PARTICLES]


def _has_given_name(words: list[str]) -> bool:
    plain = [unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower() for word in words]
    has_title = len(plain) > 1 and plain[0] in TITLES
    return has_title or not GIVEN_NAMES.isdisjoint([*plain[:2], words[0]])


def _are_full_names(names: list[list[str]], labels: _Labels) -> bool:
    """Two or three words each. A list of categories has some of one word, or words that many of them share."""
    full_names = [words for words in names if len(words) in (2, 3)]
    if len(full_names) < 0.9 * len(names) or labels.typical_rows > _CROWD * (1 if len(names) < 100 else 5):
        return False
    uses = Counter(word.lower() for words in full_names for word in set(words))
    are_capitalised = np.mean([all(word[0].isupper() for word in words) for words in full_names]) >= 0.9
    seldom_share_words = len(uses) >= 0.85 * uses.total()
    if len(names) >= 20:
        return max(uses.values()) < len(names) / 2 and bool(are_capitalised or seldom_share_words)
    # A few common labels such as Dirt_Gravel are how a program writes its categories.
    are_programs = labels.share(lambda label: "_" in label) == 1 and labels.typical_rows > _FEW_VISITS
    could_be_few_names = len(names) >= 6 or (labels.is_sparse and not are_programs)
    return bool(are_capitalised and seldom_share_words and could_be_few_names)


def _are_single_names(names: list[list[str]], labels: _Labels) -> bool:
    """Very many single words, with a long tail of rare ones that holds many of the persons."""
    are_single = np.mean([len(words) == 1 and words[0].istitle() for words in names]) >= 0.9
    rare_rows = sum(count for count in labels.rows.values() if count < FEW)
    return bool(are_single and len(names) >= 100 and rare_rows >= 0.15 * sum(labels.rows.values()))


def _stray_names(labels: _Labels) -> Identifying | None:
    """A person's name that recurs among answers. Among other proper names it may be a place's or a school's."""
    names = set(filter(_is_given_and_family_name, labels.judged))
    if not any(FEW <= labels.rows.get(name, 0) <= _CROWD for name in names):
        return None
    others = [label for label in labels.judged if label not in names]
    proper_names = [label for label in others if label[0].isupper() and _is_unplain(_NAME_WORD.findall(label))]
    if len(proper_names) <= len(others) / 4:
        return Identifying("persons' names, among other labels")
    return None


def _is_given_and_family_name(label: str) -> bool:
    words = label.split()
    is_shaped_so = len(words) == 2 and all(word.istitle() and _NAME_WORD.fullmatch(word) for word in words)
    return is_shaped_so and _has_given_name(words[:1]) and _is_unplain(words)


def _is_unplain(words: list[str]) -> bool:
    return PLAIN_WORDS.isdisjoint(map(str.lower, words))


def _remarks(labels: _Labels) -> Identifying | None:
    """Sentences, which few hold each."""
    are_sentences = labels.share(lambda label: len(_NAME_WORD.findall(label)) >= 4) >= _MOST
    rare_rows = sum(count for count in labels.rows.values() if count < FEW)
    are_mostly_rare = rare_rows > sum(labels.rows.values()) / 2
    if are_sentences and (are_mostly_rare or (labels.is_sparse and labels.typical_rows <= 3 * FEW)):
        return Identifying("remarks or other free text")
    return None


_TESTS = (_addresses, _numbers_in_groups, _keys, _serials, _names, _stray_names, _remarks)
