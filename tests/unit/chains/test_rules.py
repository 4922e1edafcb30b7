import pytest

from license_operator.rules.products import parse_product
from license_operator.tokens.chains.attributes import DELIMITERS, Attribute, parse_attribute
from license_operator.tokens.chains.checking import read_chain
from license_operator.tokens.chains.issuing import Wish, WrongOwnerKey, delegate
from license_operator.tokens.chains.links import Level
from license_operator.tokens.chains.narrowing import BrokenRule
from tests.unit.chains.making import outcome, root
from tests.unit.rules.story import ACME, START

# The parent's value, then a lower one, the same one in other words, and a higher one.
VALUES = {
    "number": ("10", "9", "10.0", "100"),
    "date": ("2027-01-02", "2027-01-02T01:00:00+02:00", "2027-01-01T23:00:00-01:00", "2027-01-03"),
    "text": ("m:!", "a:!", "m:!", "z:!"),
}
ALLOWED = {
    "number": {"": "<=>", "r": "=", "n": "<=>", "p": "<=>", "i": "=>", "d": "<=", "id": "="},
    "date": {"": "<=>", "r": "=", "p": "<=>", "i": "<=", "d": "=>", "id": "="},
    "text": {"": "<=>", "r": "=", "p": "<=>", "i": "<=", "d": "=>", "id": "="},
}
CELLS = [
    ({"x": f"{VALUES[kind][0]}|{letters}|"}, {"x": f"{value}||"}, move in moves)
    for kind, row in ALLOWED.items()
    for letters, moves in row.items()
    for move, value in zip("<=>", VALUES[kind][1:], strict=True)
]
ONE_ATTRIBUTE = [
    ("x", "1!n!", "one!!", False),
    ("x", "1!n!", "2027-01-01!!", False),
    ("x", "1!n!", "NaN!!", False),
    ("x", "1!p!", "-1!!", False),
    ("x", "1!p!", "-1!r!", False),
    ("x", "1!p!", "0!!", True),
    ("x", "1!d!", "lots!!", False),
    ("x", "1!d!", "0!r!", True),
    ("x", "1!!", "2!d!", True),
    ("seats", "5!!", "6!!", False),
    ("seats", "5!i!", "6!!", False),
    ("seats", "5!!", "4.5!!", False),
    ("seats", "5!!", "-1!!", False),
    ("seats", "5!!", "\x1c4!!", True),
    ("seats", None, "6!!", True),
    ("credits", "5!!", None, False),
    ("credits", "5!!", "6!!", False),
    ("credits", "5!!", "5!!", True),
    ("tier", None, "gold!!", True),
    ("tier", "silver!!", "gold!!", False),
    ("installationId", "007!!", "7!!", False),
    ("features", "a,b!!", "b!!", True),
    ("features", "*!!", "c!!", True),
    ("features", "a,b!!", "a,c!!", False),
    ("features", "a!!", "*!!", False),
    ("features", None, "a!!", False),
    ("roles", "a!!", "a,b!!", False),
    ("expiryDateUTC", "2030-01-01!!", "2030-01-02!!", False),
    ("expiryDateUTC", "2030-01-01T12:00:00Z!i!", "2030-01-01!!", False),
    ("expiryDateUTC", "2030-01-01!i!", "2030-01-01T12:00:00Z!!", True),
    ("expiryDateUTC", "2030-01-01!i!", "never!!", False),
]
CASES = [
    *CELLS,
    *[({name: old} if old else {}, {name: new} if new else {}, ok) for name, old, new, ok in ONE_ATTRIBUTE],
    ({"addOn": "true!!", "seats": "5!!"}, {"seats": "4!!"}, True),
    ({"addOn": "true!!", "seats": "5!!"}, {"nodes": "1000!!"}, False),
]


def delegated(parent, level=Level.PLATFORM, **stated):
    attributes = {name: parse_attribute(text) for name, text in stated.items()}
    wish = Wish(license_to="Example Ltd", level=level, attributes=attributes, id="leaf")
    return delegate(read_chain(parent.text), parent.key, wish, START).chain


@pytest.mark.parametrize(("above", "below"), [case[:2] for case in CASES if case[2]], ids=str)
def test_allowed_when_issuing_and_by_hand(above, below):
    parent = root(**above)
    issued, by_hand = delegated(parent, **below), parent.child(jti="leaf", **below)
    assert outcome(issued.text).entitlement == outcome(by_hand.text).entitlement


@pytest.mark.parametrize(("above", "below"), [case[:2] for case in CASES if not case[2]], ids=str)
def test_refused_when_issuing_and_by_hand(above, below):
    parent = root(**above)
    with pytest.raises(BrokenRule) as broken:
        delegated(parent, **below)
    assert broken.value.name == next(iter(below or above))
    assert outcome(parent.child(**below).text).reason == "ConstraintViolated"


@pytest.mark.parametrize("delimiter", DELIMITERS)
def test_a_request_may_use_any_delimiter_and_leave_out_changed_by(delimiter):
    short = f"500{delimiter}d{delimiter}"
    assert parse_attribute(short) == parse_attribute(short + delimiter) == Attribute("500", frozenset("d"))


def test_the_issuer_picks_the_first_free_delimiter():
    attribute = Attribute("https://a!b", frozenset("r"), "id@1")
    assert attribute.text() == "https://a!b@r@id@1@"
    assert parse_attribute(attribute.text()) == attribute


@pytest.mark.parametrize("text", ["", "500", "500!", "500!x!", "500!d"])
def test_a_misspelt_attribute_is_explained(text):
    with pytest.raises(ValueError, match="properties"):
        parse_attribute(text)


def test_inheritance_merging_and_who_changed_what():
    parent = root(kept="1!d!", merged="5!d!", fixed="5!npd!", same="1!!")
    leaf = delegated(parent, merged="4!n!", fixed="4!r!", same="1!!").leaf
    assert [leaf.attributes[name].text() for name in ("kept", "merged", "fixed", "same")] == [
        "1:d:root:",
        "4:nd:leaf:",
        "4:rn:leaf:",
        "1::root:",
    ]


def test_a_rule_holds_through_a_link_that_does_not_mention_it():
    assert outcome(root(x="5!d!").child("ORG").child(x="6!!").text).reason == "ConstraintViolated"


def test_a_link_cannot_blame_its_parent():
    lie = root(x="5!!").child(claims={"attributes": {"x": "4::root:"}})
    assert outcome(lie.text).reason == "ConstraintViolated"


def test_terms_that_could_widen_count_from_the_root_only():
    leaf = root(policy='{"grace":"1s"}!!').child(policy='{"grace":"forever"}!!', addOn="true!!", type="x!!")
    grant = outcome(leaf.text)
    assert (grant.policy.grace, grant.entitlement.add_on, grant.entitlement.type) == (1, False, None)


@pytest.mark.parametrize(
    ("above", "below", "accepted"),
    [
        ("prod", None, True),
        (None, "prod", True),
        (None, None, False),
        ("dev", "prod", False),
        ("prod", "dev", False),
    ],
)
def test_realms(above, below, accepted):
    above, below = ({"realm": f"{realm}!!"} if realm else {} for realm in (above, below))
    result = outcome(root(**above).child(**below).text, parse_product(ACME.entry(realm="prod")))
    assert getattr(result, "reason", None) == (None if accepted else "WrongRealm")


@pytest.mark.parametrize("level", [Level.ROOT, Level.VENDOR, Level.ORG])
def test_a_child_is_on_a_lower_level(level):
    parent = root().child("ORG")
    with pytest.raises(BrokenRule, match="level"):
        delegated(parent, level)
    assert outcome(parent.child(level.name).text).reason == "ConstraintViolated"


def test_levels():
    assert delegated(root(), None).leaf.link.level is Level.ISSUER
    assert outcome(root().child("ORG").text).reason == "LevelNotAllowed"
    assert outcome(root("PLATFORM").text).reason == "ConstraintViolated"
    with pytest.raises(BrokenRule, match="none below"):
        delegated(root().child("RUNTIME"), None)


def test_only_the_owner_delegates():
    stranger = root()._replace(key=ACME.private_key)
    with pytest.raises(WrongOwnerKey):
        delegated(stranger)
    assert outcome(stranger.child().text).reason == "BadSignature"


@pytest.mark.parametrize(
    "stated",
    [
        {f"a{n}": "1!!" for n in range(65)},
        {"a": "x" * 4096 + "!!"},
        {"a" * 201: "1!!"},
        {f"a{n}": "x" * 4000 + "!!" for n in range(60)},
    ],
)
def test_limits_of_size(stated):
    with pytest.raises(BrokenRule):
        delegated(root(), **stated)
    assert outcome(root().child(**stated).text).reason == "Malformed"
