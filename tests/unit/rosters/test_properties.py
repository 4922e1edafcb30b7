import csv
import io
import json

import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from license_operator.rosters.reading import RosterError, read_roster
from license_operator.rules.users import Role, Status, User, fold
from license_operator.times import format_time
from tests.unit.rosters.test_forms import FORMS

FIELDS = ("id", "role", "status", "createdAt", "expiresAt")

times = st.none() | st.integers(0, 4_000_000_000).map(float)
ids = st.from_regex(r"[a-zA-Z0-9é]([a-z0-9é@.,;:'| #-]{0,12}[a-z0-9])?", fullmatch=True)
rosters = st.lists(
    st.builds(User, ids, st.sampled_from(Role), st.sampled_from(Status), times, times),
    max_size=6,
    unique_by=lambda user: fold(user.id),
)


def write(users, form):
    def entry(user):
        dates = ("" if one is None else format_time(one) for one in (user.created, user.expires))
        return dict(zip(FIELDS, (user.id, user.role.value, user.status.value, *dates), strict=True))

    entries = list(map(entry, users))
    if form == "json":
        return json.dumps({"users": entries}, ensure_ascii=False)
    if form == "yaml":
        return yaml.safe_dump(entries, allow_unicode=True)
    writer = csv.DictWriter(text := io.StringIO(), FIELDS, delimiter=form)
    writer.writeheader()
    writer.writerows(entries)
    return text.getvalue()


@given(
    rosters,
    st.sampled_from([",", ";", "\t", "json", "yaml"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_what_a_library_writes_is_read_back(users, form, encoding):
    assert list(read_roster(write(users, form).encode(encoding))) == users


@settings(max_examples=500)
@given(st.sampled_from(list(FORMS.values())), st.data())
def test_a_damaged_roster_gives_users_or_one_short_line(text, data):
    content = text.encode()
    start = data.draw(st.integers(0, len(content)))
    end = data.draw(st.integers(start, len(content)))
    patch = data.draw(st.binary(max_size=3) | st.text('\n\t ,;:"[]{}&*!<-?|\\', max_size=4).map(str.encode))

    try:
        users = read_roster(content[:start] + patch + content[end:])
    except RosterError as error:
        assert str(error).isprintable() and len(str(error)) < 700
    else:
        assert all(user.id and user.id.isprintable() for user in users)
        assert len({fold(user.id) for user in users}) == len(users)
