import pytest

from license_operator.rosters.reading import RosterError, read_roster
from license_operator.times import parse_time

SPELLINGS = {
    "2026-04-23": "2026-04-23|2026/4/23|2026.04.23|20260423|23/04/2026|4/23/26|23.04.2026|23. 4. 2026|46135"
    "|23 Apr 2026|23-APR-26|23rd of April 2026|April 23, 2026|Thursday, April 23, 2026|4/23/2026 12:00 AM",
    "2026-04-23T13:30:00Z": "2026-04-23 13:30|2026-04-23T15:30:00+02:00|2026-04-23t13:30:00.000z"
    "|2026-04-23 08:30:00 -0500|2026-04-23 13:30:00+00|2026-04-23 13:30:00 +0000 UTC|4/23/26 1:30:00\u202fPM"
    "|Apr 23, 2026 at 1:30 p.m.|Thu, 23 Apr 2026 13:30:00 GMT|Thu Apr 23 13:30:00 UTC 2026|20260423T133000Z"
    "|20260423133000.0Z|1776951000|1776951000000|46135.5625|46135,5625",
    "2026-04-04": "04/04/2026",
    "1999-09-30": "30 Sept 99",
}


def roster(*dates, column="createdAt"):
    rows = "".join(f'user-{number},"{date}"\n' for number, date in enumerate(dates))
    return read_roster(f"id,{column}\n{rows}".encode())


@pytest.mark.parametrize(
    ("written", "meant"), [(one, meant) for meant, all in SPELLINGS.items() for one in all.split("|")]
)
def test_common_spellings(written, meant):
    assert roster(written)[0].created == parse_time(meant)


@pytest.mark.parametrize("written", ["", " ", "-", "N/A", "never", "NULL", "0"])
def test_words_for_no_date(written):
    assert roster(written, column="expires")[0].expires is None


@pytest.mark.parametrize(("other", "meant"), [("23/04/2026", "2026-04-03"), ("4/23/26 9:00", "2026-03-04")])
def test_any_other_date_settles_the_order(other, meant):
    in_an_extra_column = f"id,created,last login\nuser-1,03/04/2026,{other}\n".encode()
    in_json = f'[{{"id": "a", "created": "03/04/2026"}}, {{"id": "b", "expires": "{other}"}}]'.encode()

    for users in (roster("03/04/2026", other), read_roster(in_an_extra_column), read_roster(in_json)):
        assert users[0].created == parse_time(meant)


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ((), "no other date settles it"),
        (("2026-04-23", "05/06/2026", "23.04.2026"), "no other date settles it"),
        (("23/04/2026", "04/23/2026"), "dates both ways"),
    ],
)
def test_an_order_that_nothing_settles_is_an_error(others, cause):
    with pytest.raises(RosterError, match=f'^row 2: "03/04/2026" could have .*{cause}; write it year first'):
        roster("03/04/2026", *others)


@pytest.mark.parametrize(
    "written",
    ["2026-02-30", "13/13/2026", "2026", "soon", "2026-04-23 25:00", "2026-04-23 09:00 IST", "#####"],
)
def test_what_is_not_a_date_is_an_error(written):
    with pytest.raises(RosterError, match=r"^row 2: .* is not a date"):
        roster(written)


def test_a_bare_date_of_expiry_lasts_through_that_day():
    bare, timed = roster("23 Apr 2026", "23 Apr 2026 00:00", column="expiresAt")

    assert (bare.expires, timed.expires) == (parse_time("2026-04-24"), parse_time("2026-04-23"))
