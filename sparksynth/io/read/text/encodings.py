"""Telling the encoding of a text, and Windows-1252 from the code pages that it would garble.

Which of those a text is in is not guessed: on a few short labels a guess is often wrong, and nobody would see it.
"""

import codecs
import re
from collections.abc import Iterable

from sparksynth.errors import InputError

# In a line read as Latin-1: a byte that Windows-1252 lacks, or accents that are all valid UTF-8.
_UNDEFINED = r"[\x81\x8d\x8f\x90\x9d]"
NOT_1252 = (
    rf"{_UNDEFINED}|^[\x00-\x7f]*"
    r"(?:(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})[\x80-\xbf][\x00-\x7f]*)+$"
)

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, as it begins with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PROBE_BYTES = 4096  # in which zero and control bytes are counted
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_HIGH = re.compile(rb"[\x80-\xff]")
_FOREIGN = re.compile(
    rb"[\x80-\xff]{4,}"  # Cyrillic, Greek, Hebrew, Arabic, Thai, Chinese and Korean words
    rb"|(?<![A-Za-z\x80-\xff])(?!\x80|\x96|\x97|\xa0|\xa3)[\x80-\xff]{2,3}(?![A-Za-z\x80-\xff])"
    # One such character after a letter or a digit, as in the blood group or the school year.
    rb"|^[A-Z0-9]+(?:[\xb0-\xdf][\xa1-\xfe]|[\x81-\x90\x93-\x95\x98-\x9f][\x40-\xfc])$(?<![\xc0-\xdd][\xc0-\xcb])"
    rb"|(?:[\x81-\x84\x86-\x90\x95\x98\x99\x9b\x9d][\x40-\xfc]){2,}"  # Shift JIS
    rb"|^[\x81-\x9f\xa4-\xaf\xb6-\xbf][\x40-\x7e\xa1-\xfe](?:[\x81-\xfe][\x40-\xfe])*$"  # and Big5
    # Central European, Mac and DOS letters turn into signs or capitals inside a word.
    rb"|(?<=[A-Za-z\xe0-\xff])[\x82-\x84\x86-\x89\xa1-\xa5\xb3\xb9\xbc-\xbf](?=[a-z\xe0-\xff])"
    rb"|(?<=[A-Za-z][a-z])[\x8a\x8c\x8e\x9f\xc0-\xd6\xd8-\xde](?=[a-z]|$)|(?<=[A-Z])[\x8e\x9f](?=[a-z])"
    rb"|(?<![\w])[\xa3\xa5\xaf](?=[a-z\xe0-\xff]{3})"
    rb"|[\x81\x8d\x8f\x90\x9d]"
)
_LONE_LETTER = re.compile(rb"[\xc0-\xff]\.?")
_GUILLEMETS = b"\xab\xbb"
_ADVICE = (
    "Give its --encoding, such as windows-1251 (Cyrillic), windows-1250, gbk, big5, cp932 (Shift JIS) or cp949 "
    "(Korean); or windows-1252, if that is right after all."
)


def detect_encoding(start: bytes, stated: str | None, name: str) -> tuple[str, bool]:
    """The encoding of a file with this `start`, and whether it is a guess that later bytes may disprove."""
    marked = next((encoding for mark, encoding in _BOMS.items() if start.startswith(mark)), None)
    if stated:
        codec = codecs.lookup(stated).name.removesuffix("-sig")
        if marked and not codec.startswith(marked):
            raise InputError(f"{name} is marked as {marked}, but --encoding says {stated}.")
        if not marked and codec != "utf-16":  # which leaves the byte order to be found
            return codec, False
    if marked:
        return marked, False
    probe = start[:_PROBE_BYTES]
    if utf16 := _unmarked_utf16(probe):
        return utf16, False
    if _is_binary(probe):
        raise InputError(f"{name} is not delimited text. Give its format with --input-format, or its --encoding.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252", True
    return "utf-8", True


def _unmarked_utf16(probe: bytes) -> str | None:
    """UTF-16 in its byte order, if there are many zero bytes and nearly all are on one side of a character."""
    even_zeros = probe[0::2].count(0)
    odd_zeros = probe[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > len(probe) / 8 and fewer < more / 8:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _is_binary(probe: bytes) -> bool:
    most_in_text = max(len(probe) / 20, 16)
    return len(_CONTROL.findall(probe)) > most_in_text


def check_western(texts: Iterable[bytes], name: str, advice: str = _ADVICE) -> None:
    """Refuse texts that would not read as words in Windows-1252."""
    accented = {_unquoted(text) for text in texts if _HIGH.search(text)}
    foreign = sum(bool(_FOREIGN.search(text)) for text in accented)
    often_foreign = foreign > len(accented) / 4
    only_lone_letters = len(accented) > 1 and all(_LONE_LETTER.fullmatch(text) for text in accented)
    if often_foreign or only_lone_letters:
        raise InputError(f"{name} is not UTF-8, and as Windows-1252 its text would be garbled. {advice}")


def _unquoted(text: bytes) -> bytes:
    """The text without the spaces, or the pair of guillemets, around it."""
    stripped = text.strip()
    if stripped[:1] + stripped[-1:] == _GUILLEMETS:
        return text.strip(b" " + _GUILLEMETS)
    return stripped


def encoding_of(texts: Iterable[bytes], name: str) -> str:
    """UTF-8 if they are all valid, else Windows-1252."""
    accented = [text for text in texts if not text.isascii()]
    try:
        b"\n".join(accented).decode()
    except UnicodeDecodeError:
        check_western(accented, name)
        return "cp1252"
    return "utf-8"
