import pytest

from license_operator.rules.leases import sign_lease
from license_operator.rules.lifecycle import timeline
from license_operator.times import DAY, format_time
from license_operator.tokens.chains.checking import read_chain
from tests.unit.chains.making import outcome, root, until
from tests.unit.rules.story import END, START


def lease(parent, now=START):
    return outcome(sign_lease(read_chain(parent.text), parent.key, "worker-1", now + 300, now))


@pytest.mark.parametrize("properties", ["i", "r", "d"])
def test_a_lease_is_short_and_has_no_grace(properties):
    line = timeline(lease(root().child(**until(END, properties))))
    assert line.warns == line.expires == line.read_only_ends == START + 300


@pytest.mark.parametrize(("written", "credits"), [("9!d!", 1), ("9!r!", 9), ("9!i!", 9)])
def test_a_lease_takes_one_credit_where_the_figure_may_fall(written, credits):
    assert lease(root().child(credits=written)).entitlement.limits == {"credits": credits}


def test_a_lease_in_grace_ends_with_its_parent():
    parent = root().child()
    assert timeline(lease(parent, END + DAY)) == timeline(outcome(parent.text))


def test_a_lease_cannot_lengthen_itself():
    made = root().child("RUNTIME", lease="true!!", leaseEndsUTC=f"{format_time(END + DAY)}!!")
    assert outcome(made.text).entitlement.expires_at == END
    assert outcome(root().child("RUNTIME", lease="true!!", leaseEndsUTC="never!!").text).reason == "Malformed"
