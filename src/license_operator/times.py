"""Times and durations as people write them, and as the rules compute with them.

A time is float seconds since the epoch, a duration is float seconds, and `forever` is infinity. Plain
numbers let a perpetual license add its grace to 9999-12-31, where `datetime` would overflow.
"""

import math
import re
from datetime import UTC, datetime, timedelta

DAY = 86400.0
EARLIEST_TIME = -62135596800.0  # 0001-01-01T00:00:00Z
LATEST_TIME = 253402300799.0  # 9999-12-31T23:59:59Z

DURATION_PATTERN = r"^(forever|([0-9]{1,9}[dhms]){1,4})$"
"""Valid in both Python and RE2, so that the API server accepts exactly what `parse_duration` does."""

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_TIME = re.compile(
    r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:(?P<second>\d\d)(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?)?", re.ASCII
)


def parse_duration(text: str) -> float:
    if not re.fullmatch(DURATION_PATTERN, text):
        raise ValueError(
            f"{text[:40]!r} is not a duration; write it like 90s, 15m, 72h, 14d, 1d12h or forever"
        )
    if text == "forever":
        return math.inf
    return float(sum(int(count) * _UNITS[unit] for count, unit in re.findall(r"(\d+)(\D)", text)))


def format_duration(seconds: float) -> str:
    """To the nearest second. A duration that has run out is `0s`."""
    if seconds == math.inf:
        return "forever"
    left, text = round(max(seconds, 0)), ""
    for unit, size in _UNITS.items():
        count, left = divmod(left, size)
        if count:
            text += f"{count}{unit}"
    return text or "0s"


def parse_time(text: str) -> float:
    """Read an RFC 3339 time, or a bare date as the start of that day. With no offset it is UTC."""
    match = _TIME.fullmatch(text.strip().upper())
    if not match:
        raise ValueError(f"{text[:40]!r} is not a time; write it like 2027-01-31 or 2027-01-31T09:00:00Z")
    written, leap = match[0], match["second"] == "60"
    if leap:  # RFC 3339 has leap seconds and `datetime` does not.
        written = f"{written[: match.start('second')]}59{written[match.end('second') :]}"
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise ValueError(
            f"{text[:40]!r} is not on the calendar; write year, month, day, like 2027-01-31T09:00:00Z"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + leap


def parse_expiry(text: str) -> float:
    """Like `parse_time`, except that a bare date lasts through that day."""
    return parse_time(text) + (DAY if _DATE.fullmatch(text.strip()) else 0)


def format_time(t: float) -> str:
    """RFC 3339 in whole seconds, clamped to the years that it can write."""
    seconds = math.floor(min(max(t, EARLIEST_TIME), LATEST_TIME))
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")
