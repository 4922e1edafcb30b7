import base64
import itertools
import random
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from license_operator.rules.grants import Grant
from license_operator.tokens.chains.links import Level
from license_operator.tokens.refusal import Refusal, Refused
from license_operator.tokens.verification import verify_chain
from tests.unit.chains.making import PRODUCT, outcome, root, until
from tests.unit.rules.story import END


def six_links():
    made = root()
    for level in list(Level)[1:]:
        made = made.child(level.name)
    return [link + "~" for link in made.text.split("~")[:-1]]


LINKS, FOREIGN = six_links(), six_links()
CHAIN = "".join(LINKS)


def test_no_accepted_chain_grants_more_than_an_ancestor():
    rng, accepted = random.Random(7), 0
    for _ in range(300):
        made, said = root(seats="8!!", features="a,b!!"), [(8, {"a", "b"}, END)]
        for level in ("ORG", "PLATFORM"):
            seats, features = rng.randrange(10), set(rng.sample("aaabbbc*", rng.randrange(3)))
            ends, letters = END + rng.randrange(-5, 2), rng.choice(["", "", "", "r", "i", "d", "np"])
            made = made.child(
                level, seats=f"{seats}!{letters}!", features=",".join(features) + "!!", **until(ends, "")
            )
            said.append((seats, features, ends))
        if isinstance(grant := outcome(made.text), Grant):
            accepted += 1
            for seats, features, ends in said:
                assert grant.entitlement.limits["seats"] <= seats
                assert grant.entitlement.features <= features
                assert grant.entitlement.expires_at <= ends
    assert 5 < accepted < 295


def test_a_dropped_swapped_repeated_or_foreign_link_fails():
    broken = [LINKS[:at] + LINKS[at + 1 :] for at in range(5)]
    broken += [[*LINKS[:at], FOREIGN[at], *LINKS[at + 1 :]] for at in range(6)]
    broken.append([*LINKS, LINKS[-1]])
    for a, b in itertools.combinations(range(6), 2):
        broken.append([LINKS[{a: b, b: a}.get(at, at)] for at in range(6)])
    assert {outcome("".join(links)).reason for links in broken} == {"BadSignature", "Malformed"}


@given(
    st.sampled_from(["v", "jti", "level", "licenseTo", "iat", "owner", "parent", "supersedes", "attributes"]),
    st.recursive(
        st.none() | st.integers() | st.floats() | st.text() | st.text("019e-.:!rd \x1c"),
        lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["seats", "expiryDateUTC"]), inner),
        max_leaves=3,
    ),
)
def test_any_signed_claim_gives_a_grant_or_a_refusal(claim, value):
    assert isinstance(outcome(root().child(claims={claim: value}).text), Grant | Refusal)


@given(st.integers(0, len(LINKS[0]) - 10), st.text(max_size=5))
def test_damaged_text_is_only_ever_refused(cut, noise):
    with pytest.raises(Refused):
        verify_chain(CHAIN[:cut] + noise, PRODUCT)


@pytest.mark.parametrize(
    "passed",
    [
        lambda text: "\r\n".join(textwrap.wrap(text, 64)),
        lambda text: f'LICENSE_KEY="{text}"\n',
        lambda text: base64.encodebytes(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
    ],
)
def test_a_chain_is_read_as_people_pass_it(passed):
    assert outcome(passed(CHAIN)).entitlement == outcome(CHAIN).entitlement


@pytest.mark.parametrize("token", [LINKS[0][:-1], LINKS[-1][:-1], CHAIN[:-1], "~"], ids=range(4))
def test_a_bare_link_or_a_cut_chain_is_malformed(token):
    assert outcome(token).reason == "Malformed"
