"""From the bytes of a roster to its text."""

import codecs
import json
import re

from license_operator.rosters.rows import RosterError

MAX_BYTES = 16 * 1024 * 1024

_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF-")
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_AROUND = re.compile(r"\n[ \t]*+(?:```\w*+ *+$|// [^\n]*+)", re.MULTILINE)


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with `\\n` for every line end."""
    if len(data) > MAX_BYTES:
        raise RosterError("the roster is larger than 16 MiB; export only the columns that it needs")
    if data.startswith(_PACKED):
        raise RosterError("the roster is a workbook, an archive or a PDF; export it as CSV, JSON or YAML")
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined keep a mark each, and `copy` on Windows ends the result with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise RosterError(f"line {line} holds a zero byte, so the file is damaged; export it again as UTF-8")
    # Code fences and `//` comments come along with a copy from a page. Their lines stay, for the numbering.
    return _AROUND.sub("\n", "\n" + text)[1:]


def _decode(data: bytes) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
    # A file with any UTF-8 in it is cut or mixed, and Windows-1252 would garble its ids.
    if encoding == "utf-8" and not _UTF8_CHARACTER.search(data):
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise RosterError(f"line {line} is cut short or in an unknown encoding; export the roster again as UTF-8")


def _encoding(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    if encoding == "utf-8" and not data.startswith(codecs.BOM_UTF8):
        # That looks at the first character only, which in a title need not be Latin.
        even, odd = data[:1024:2].count(0), data[1:1024:2].count(0)
        if abs(even - odd) > min(len(data), 1024) // 8:
            return "utf-16-be" if even > odd else "utf-16-le"
    return encoding
