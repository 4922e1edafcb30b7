"""Taking off what editors, shells, mail and Secrets put around a license or a key."""

import base64
import json
import re

MAX_BYTES = 256 * 1024

_INVISIBLE = "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x00\x1a"
_BLANK = _INVISIBLE + " \t\r\n\v\f\x85\xa0\u2007\u2028\u2029\u202f\u3000"
_QUOTES = {'"': '"', "'": "'", "`": "`", "\u201c": "\u201d", "\u2018": "\u2019"}
_COMMENT_LINE = re.compile(r"^[ \t]*+#[^\r\n]*+", re.MULTILINE)
_CODE_FENCE = re.compile(r"```\w{0,10}\r?\n(.*)```", re.DOTALL)
# What follows the "=" tells an assignment from base64 padding.
_ASSIGNMENT = re.compile(r"(?:export +)?[A-Za-z_][A-Za-z0-9_]{0,63}[ \t]*+=\s*+(?=[^=.])")
# Line breaks, also as a shell continues them, as an .env file escapes them and as a reply quotes them.
_FILLER = re.compile(rf"^>[> ]*+|\\[rn]|\\(?=[\r\n])|[\s{_INVISIBLE}]", re.MULTILINE)
_TO_STANDARD_ALPHABET = str.maketrans("-_", "+/")
_MAX_LAYERS = 6


def decode_text(data: bytes | str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Raises UnicodeDecodeError."""
    text = data if isinstance(data, str) else data.decode(json.detect_encoding(data))
    return text.lstrip("\ufeff")


def too_large(data: bytes | str, most: int = MAX_BYTES) -> bool:
    return len(data) > most or (isinstance(data, str) and len(data.encode(errors="replace")) > most)


def unwrap(data: bytes | str) -> str:
    """The text inside any encoding, blank space, quotes and `NAME=` prefix."""
    text = _COMMENT_LINE.sub("", _decode_leniently(data))
    for _ in range(_MAX_LAYERS):
        text = text.strip(_BLANK)
        if assignment := _ASSIGNMENT.match(text):
            text = text[assignment.end() :]
        elif fenced := _CODE_FENCE.fullmatch(text):
            text = fenced[1]
        elif len(text) > 1 and _QUOTES.get(text[0]) == text[-1]:
            text = _unquote(text)
        else:
            break
    return text


def join_lines(text: str) -> str:
    """Undo the wrapping of text that has no blank space of its own."""
    return _FILLER.sub("", text)


def decode_base64(text: str) -> bytes | None:
    """Decode either alphabet, padded or not. None when the text is not base64."""
    bare = text.rstrip("=").translate(_TO_STANDARD_ALPHABET)
    try:
        return base64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)
    except ValueError:
        return None


def _decode_leniently(data: bytes | str) -> str:
    if isinstance(data, str):
        return decode_text(data)
    try:
        return decode_text(data)
    except UnicodeDecodeError:
        # Guessing is safe here, since a wrong guess cannot pass a signature check.
        encoding = json.detect_encoding(data)
        return data.decode("cp1252" if encoding == "utf-8" else encoding, errors="ignore")


def _unquote(text: str) -> str:
    if text[0] == '"':
        try:
            return str(json.loads(text))
        except ValueError:
            pass  # Quoted by hand, with nothing escaped.
    return text[1:-1]
