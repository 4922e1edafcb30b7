"""JSON with one meaning: what a signature covers must read the same in every parser."""

import json
import math
import re
from typing import Any

from license_operator.tokens.quoting import quote

MAX_DEPTH = 32

# The closing quote is optional so that an unterminated string is scanned once, not once per quote in it.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_STRING_OR_BRACKET = re.compile(rf"{_STRING}|[\[\]{{}}]", re.DOTALL)
_STRING_OR_SPACE = re.compile(rf"({_STRING})|\s", re.DOTALL)


def load_object(text: str) -> dict[str, Any]:
    """Parse a JSON object, or raise a ValueError that completes the sentence "<the text> ..."."""
    _check_depth(text)
    try:
        value = _DECODER.decode(text)
        if "\\u" in text or not text.isascii():  # Only these can hold half of a surrogate pair.
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON at line {error.lineno}, column {error.colno}") from None
    except UnicodeEncodeError:
        raise ValueError("holds text that is not valid Unicode") from None
    if not isinstance(value, dict):
        raise ValueError("is not a JSON object")
    return value


def plain_spaces(text: str) -> str:
    """Make JSON of JSON that a web page or a mail client indented with no-break spaces."""
    return _STRING_OR_SPACE.sub(lambda match: match[1] or ("\n" if match[0] == "\n" else " "), text)


def member_as_written(text: str, name: str) -> str:
    """One member of a valid object, less its blank space, with its own spelling of numbers and escapes."""
    compact = _STRING_OR_SPACE.sub(lambda match: match[1] or "", text)
    decoder, end = json.JSONDecoder(), 0
    while True:
        key, colon = decoder.raw_decode(compact, end + 1)
        _, end = decoder.raw_decode(compact, colon + 1)
        if key == name:
            return compact[colon + 1 : end]


def _check_depth(text: str) -> None:
    if text.count("{") + text.count("[") <= MAX_DEPTH:
        return
    depth = 0
    for match in _STRING_OR_BRACKET.finditer(text):
        depth += (match[0] in ("[", "{")) - (match[0] in ("]", "}"))
        if depth > MAX_DEPTH:
            raise ValueError(f"is nested deeper than {MAX_DEPTH} levels")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"has the key {quote(key)} twice")
        members[key] = value
    return members


def _integer(literal: str) -> int:
    _finite(literal)
    return int(literal)


def _finite(literal: str) -> float:
    number = float(literal)
    if not math.isfinite(number):
        raise ValueError("holds a number that is out of range")
    return number


_DECODER = json.JSONDecoder(
    object_pairs_hook=_unique, parse_int=_integer, parse_float=_finite, parse_constant=_finite
)
