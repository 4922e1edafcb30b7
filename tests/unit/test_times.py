import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from license_operator.times import (
    DURATION_PATTERN,
    EARLIEST_TIME,
    LATEST_TIME,
    format_duration,
    format_time,
    parse_duration,
    parse_expiry,
    parse_time,
)

NEW_YEAR = 1798761600.0  # 2027-01-01T00:00:00Z


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("0s", 0), ("90s", 90), ("15m", 900), ("72h", 259200), ("1d12h", 129600), ("forever", math.inf)],
)
def test_a_duration_is_read(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "30", "1w", "-1d", "1.5h", "1d\n", "d", "\u0663d", "9" * 400 + "d"])
def test_anything_else_is_refused_with_examples(text):
    with pytest.raises(ValueError, match="like 90s"):
        parse_duration(text)


@given(st.integers(0, 10**13))
def test_a_formatted_duration_reads_back_and_fits_the_pattern(seconds):
    text = format_duration(seconds)
    assert re.fullmatch(DURATION_PATTERN, text)
    assert parse_duration(text) == seconds


@pytest.mark.parametrize(
    ("seconds", "text"), [(129600, "1d12h"), (-5, "0s"), (59.7, "1m"), (math.inf, "forever")]
)
def test_a_duration_is_written_in_its_largest_units(seconds, text):
    assert format_duration(seconds) == text


TIMES = {
    "UTC": ("2027-01-01T00:00:00Z", NEW_YEAR),
    "an offset": ("2027-01-01T02:00:00+02:00", NEW_YEAR),
    "no offset is UTC": ("2027-01-01T00:00:00", NEW_YEAR),
    "lower case": ("2027-01-01t00:00:00z", NEW_YEAR),
    "a space, and no seconds": ("2027-01-01 00:00", NEW_YEAR),
    "Go's nanoseconds": ("2027-01-01T00:00:00.500000000Z", NEW_YEAR + 0.5),
    "a leap second": ("2026-12-31T23:59:60Z", NEW_YEAR),
    "a bare date is its start": ("2027-01-01", NEW_YEAR),
    "the last second, in the west": ("9999-12-31T23:59:59-12:00", LATEST_TIME + 43200),
}


@pytest.mark.parametrize(("text", "expected"), TIMES.values(), ids=TIMES)
def test_a_time_is_read(text, expected):
    assert parse_time(text) == expected


@pytest.mark.parametrize("text", ["", "01/02/2027", "20270101", "2027-02-30", "2027-01-01T25:00:00Z"])
def test_an_ambiguous_or_impossible_time_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match="like 2027-01-31"):
        parse_time(text)


def test_only_a_bare_date_as_expiry_lasts_through_its_day():
    assert parse_expiry("2026-12-31") == parse_expiry("2027-01-01T00:00:00Z") == NEW_YEAR


@pytest.mark.parametrize("t", [parse_expiry("9999-12-31"), 1e30, math.inf])
def test_a_time_past_the_calendar_is_written_as_its_last_second(t):
    assert format_time(t) == "9999-12-31T23:59:59Z"


@given(st.floats(EARLIEST_TIME, LATEST_TIME))
def test_a_formatted_time_reads_back_to_the_second(t):
    assert parse_time(format_time(t)) == math.floor(t)
