"""Telling Windows-1252 from the code pages that it would garble.

Which of those a text is in is not guessed: on a few short labels a guess is often wrong, and nobody would see it.
"""

import re
from collections.abc import Iterable

from sparksynth.errors import InputError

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
_ADVICE = (
    "Give its --encoding, such as windows-1251 (Cyrillic), windows-1250, gbk, big5, cp932 (Shift JIS) or cp949 "
    "(Korean); or windows-1252, if that is right after all."
)


def check_western(texts: Iterable[bytes], name: str, advice: str = _ADVICE) -> None:
    """Refuse texts that would not read as words in Windows-1252."""
    accented = {
        text.strip(b" \xab\xbb" if text.strip()[:1] + text.strip()[-1:] == b"\xab\xbb" else None)
        for text in texts
        if _HIGH.search(text)
    }
    foreign = sum(bool(_FOREIGN.search(text)) for text in accented)
    lone = sum(bool(_LONE_LETTER.fullmatch(text)) for text in accented)
    if 4 * foreign > len(accented) or 1 < lone == len(accented):
        raise InputError(f"{name} is not UTF-8, and as Windows-1252 its text would be garbled. {advice}")


def encoding_of(texts: Iterable[bytes], name: str) -> str:
    """UTF-8 if they are all valid, else Windows-1252."""
    accented = [text for text in texts if not text.isascii()]
    try:
        b"\n".join(accented).decode()
    except UnicodeDecodeError:
        check_western(accented, name)
        return "cp1252"
    return "utf-8"
