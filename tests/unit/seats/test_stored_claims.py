"""Version 1 of the ledger, as it is written in clusters. These literals must stay readable."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from license_operator.cluster import ledger_format
from license_operator.cluster.ledger_format import Head, decode, encode, read_segment
from license_operator.cluster.stored import Record
from license_operator.rules.book import Change, Claim, Collection
from license_operator.rules.users import Role, Status, User, fold

ROWS = """[
    ["seats", "User-1", "Admin", "Invited", 10.0, 20.5],
    ["seats", "user-2"],
    ["nodes", "Agent-1", 10.0, 15.0, null],
    ["tenants", "eu-a", 10.0, null, null],
    ["runtimes", "run-1", 10.0, null, 70.0]
]"""
CHANGES = [
    Change(Collection.SEATS, "user-1", User("User-1", Role.ADMIN, Status.INVITED, 10, 20.5)),
    Change(Collection.SEATS, "user-2", None),
    Change(Collection.NODES, "Agent-1", Claim("Agent-1", 10, seen=15)),
    Change(Collection.TENANTS, "eu-a", Claim("eu-a", 10)),
    Change(Collection.RUNTIMES, "run-1", Claim("run-1", 10, expires=70)),
]
HEAD = f"""{{
    "version": 1, "id": "5f0c", "epoch": 3, "time": 15.0,
    "segments": [{{"name": "a", "last": 400, "snapshot": true}},
                 {{"name": "b", "last": 600, "snapshot": false}}],
    "changes": {ROWS}
}}"""
SEGMENT = f'{{"version": 1, "changes": {ROWS}}}'


def segment(text):
    return {"metadata": {"name": "a"}, "data": {"record.json": text}}


def test_a_head_is_read_and_written_back_the_same():
    head = Record("head", HEAD).parse(Head)

    assert (head.base, head.last, decode(head.changes)) == (600, 605, CHANGES)
    assert json.loads(head.text()) == json.loads(HEAD)


def test_a_segment_is_read_and_written_back_the_same():
    written = ledger_format.segment_manifest("default", 3, list(map(encode, CHANGES)))

    assert read_segment(segment(SEGMENT)) == CHANGES
    assert json.loads(written["data"]["record.json"]) == json.loads(SEGMENT)
    assert written["immutable"]


def test_a_later_version_is_not_taken_for_this_one():
    assert Record("head", HEAD.replace('"version": 1', '"version": 2')).parse(Head) is None
    with pytest.raises(ValueError, match="later release"):
        read_segment(segment(SEGMENT.replace('"version": 1', '"version": 2')))


@pytest.mark.parametrize(
    "row",
    [
        [],
        None,
        ["chairs", "a"],
        ["seats", 7],
        ["seats", "a", "Admin"],
        ["seats", "a", "Wizard", "Active", None, None],
        ["nodes", "a", None, None, None],
        ["nodes", "a", 1, "soon", None],
    ],
    ids=str,
)
def test_a_damaged_row_is_a_value_error(row):
    with pytest.raises(ValueError):
        read_segment(segment(json.dumps({"version": 1, "changes": [row]})))


ids = st.text(min_size=1).filter(lambda text: text == text.strip())
times = st.floats(0, 1e11)


@given(st.builds(User, ids, st.sampled_from(Role), st.sampled_from(Status), times, st.none() | times))
def test_any_user_and_its_removal_come_back_under_the_same_key(user):
    changes = [Change(Collection.SEATS, fold(user.id), entry) for entry in (user, None)]

    assert read_segment(ledger_format.segment_manifest("default", 0, list(map(encode, changes)))) == changes
