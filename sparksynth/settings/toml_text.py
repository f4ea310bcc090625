"""Writing values as TOML, for which the standard library has only a reader."""

import json
import re


def toml(value: object) -> str:
    """A value in TOML. Its strings are JSON's, but for the characters that neither may hold bare."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(key)} = {toml(entry)}" for key, entry in value.items()) + " }"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", text)
