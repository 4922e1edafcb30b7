"""Dates as exports spell them. Nothing is guessed: a date has one reading, or it is an error."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import cached_property

from license_operator.rosters.words import NOTHING, squeeze
from license_operator.times import DAY
from license_operator.tokens.quoting import quote

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)
}
_NEVER = NOTHING | {"never", "forever"}
_MAX_LENGTH = 80
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569  # 1970-01-01, in the days that a spreadsheet counts.

_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d+)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_NUMBER = re.compile(r"(\d+)([.,]\d+)?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)(?:\.0)?(z|[+-]\d{4})?)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(\d\d?):([0-5]\d)(?::([0-5]\d|60)([.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])([01]?\d):?([0-5]\d)?(?: \(?[a-z ]+\)?)?)?( \d{4})?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?|[a-z]+)[-/. ] ?(\d\d?)\.?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d./-])", re.ASCII)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[a-z]{3,9})"
_NAMED = [
    re.compile(rf"{first}[-/., ]*(?:of )?{second}[-/., ]+(?P<year>\d{{4}}|\d\d)", re.ASCII)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]


class _Unsettled(Exception):
    """Day and month could be either way round."""


class Dates:
    """Reads the dates of one file, whose `cells` are looked at only if one of them is ambiguous."""

    def __init__(self, cells: Iterable[object]) -> None:
        self._cells = cells
        self._days: dict[str, float] = {}

    def read(self, text: str, *, through_day: bool = False) -> float | None:
        """With no offset a time is UTC. A bare date is the start of that day, or its end if `through_day`."""
        if not text:
            return None
        try:
            if _RFC_3339.fullmatch(text):
                moment = datetime.fromisoformat(text)
                return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            return self._read(" ".join(text.lower().split()).lstrip("'"), DAY if through_day else 0)
        except _Unsettled as unsettled:
            raise ValueError(
                f"{quote(text)} could have the day or the month first, and {unsettled};"
                " write it year first, like 2026-04-23"
            ) from None
        except ValueError:
            raise ValueError(
                f"{quote(text)} is not a date; write it like 2026-04-23 or 2026-04-23T09:00:00Z"
            ) from None

    def _read(self, text: str, bare: float) -> float | None:
        if len(text) > _MAX_LENGTH:
            raise ValueError
        if text in self._days:
            return self._days[text] + bare
        if clock := _CLOCK.search(text):
            # `date` and C's `ctime` put the year after the time.
            return self._day(text[: clock.start()] + (clock[9] or "")) + _seconds(clock)
        if compact := _COMPACT.fullmatch(text):
            day = "-".join(compact.group(1, 2, 3))
            time = f" {':'.join(compact.group(4, 5, 6))}{compact[7] or ''}" if compact[4] else ""
            return self._read(day + time, bare)
        if number := _NUMBER.fullmatch(text):
            return _counted(number, bare)
        # A spreadsheet shows #### for a date that does not fit its column.
        return None if squeeze(text) in _NEVER and "##" not in text else self._day(text) + bare

    def _day(self, text: str) -> float:
        if text not in self._days:
            year, month, day = self._parts(_WEEKDAY.sub("", text))
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # As POSIX has it.
            found = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
            self._days[text] = (found.toordinal() - _EPOCH_DAY) * DAY
        return self._days[text]

    def _parts(self, text: str) -> tuple[str, str, str]:
        if match := _YEAR_FIRST.fullmatch(text):
            return match[1], match[2], match[3]
        if match := _YEAR_LAST.fullmatch(text):
            first, separator, second, year = match.groups()
            day_first = self._day_first(int(first), int(second), separator)
            return (year, second, first) if day_first else (year, first, second)
        for pattern in _NAMED:
            if match := pattern.fullmatch(text):
                return match["year"], match["month"], match["day"]
        raise ValueError

    def _day_first(self, first: int, second: int, separator: str) -> bool:
        if first == second or not (0 < first <= 12 and 0 < second <= 12):
            return first > 12
        day_first, month_first = (separator, True) in self._orders, (separator, False) in self._orders
        if day_first == month_first:
            raise _Unsettled("the file has dates both ways" if day_first else "no other date settles it")
        return day_first

    @cached_property
    def _orders(self) -> set[tuple[str, bool]]:
        """Each separator with whether a date that uses it can only be day first, or only month first."""
        orders = set()
        for cell in self._cells:
            if isinstance(cell, str) and (match := _YEAR_LAST.match(cell.strip())):
                first, second = int(match[1]), int(match[3])
                if 0 < min(first, second) <= 12 < max(first, second) <= 31:
                    orders.add((match[2], first > 12))
        return orders


def _seconds(clock: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes, _ = clock.groups("")
    hour = int(hours)
    if hour > (12 if half else 23):
        raise ValueError
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-60 if sign == "-" else 60)
    return hour * 3600 + int(minutes) * 60 + float(f"0{seconds}{fraction.replace(',', '.')}") - offset


def _counted(number: re.Match[str], bare: float) -> float | None:
    """Days, seconds or milliseconds: for the years in which users exist, their lengths do not overlap."""
    value, digits = float(number[0].replace(",", ".")), len(number[1])
    if value == 0:
        return None
    if digits == 5:
        return float(round((value - _SPREADSHEET_EPOCH) * DAY)) + (0 if number[2] else bare)
    if digits in (9, 10):
        return value
    if digits in (12, 13):
        return value / 1000
    raise ValueError
