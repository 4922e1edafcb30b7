"""Ids and times to live."""

from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from license_operator.server import inputs
from license_operator.server.problems import Problem


def claim_id(text):
    return inputs.claim_id(SimpleNamespace(match_info={"id": text}), "id")


@pytest.mark.parametrize(
    "text", ["user-1@example.com", "üser", "u\u0308ser", "उपयोगकर्ता-1", "oidc|1", "a" * 254]
)
def test_an_id_may_be_in_any_script(text):
    assert claim_id(text) == text


@pytest.mark.parametrize("text", ["\u0308a", ".a", "a b", "a\n", "a\u202e", "a\udcff", "ü" * 128])
def test_an_odd_id_is_refused(text):
    with pytest.raises(Problem) as refusal:
        claim_id(text)
    assert refusal.value.field == "id"


@pytest.mark.parametrize(("ttl", "seconds"), [("1s", 1), ("1d", 86400), (300, 300)])
def test_a_time_to_live_is_a_duration_or_seconds(ttl, seconds):
    assert inputs.RuntimeBody(ttl=ttl).seconds == seconds


@pytest.mark.parametrize("ttl", [0, 86401, 1.5, True, None, "0s", "25h", "forever", "soon"])
def test_a_bad_time_to_live_is_told_the_range(ttl):
    with pytest.raises(ValidationError, match="from 1s to 24h") as refusal:
        inputs.RuntimeBody(ttl=ttl)
    assert refusal.value.error_count() == 1
