"""Checking that a chain's links belong together and that none widens its parent."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from license_operator.tokens.chains.links import Chain, Level, Link, Step, open_links
from license_operator.tokens.chains.narrowing import Attributes, BrokenRule, inherit, is_add_on
from license_operator.tokens.entitlement import LIMITS
from license_operator.tokens.envelopes import COPY_AGAIN, REISSUE, is_chain, license_text
from license_operator.tokens.quoting import quote
from license_operator.tokens.refusal import Malformed, Reason, Refused


def read_chain(token: bytes | str) -> Chain:
    """Everything but the root's signature, which needs a product. Raises Refused."""
    text = license_text(token)
    if not is_chain(text):
        raise Malformed(
            "This is not a delegated license. Use one that `licensectl delegate` or an authority made."
        )
    return join(open_links(text), text)


def join(links: list[Link], text: str) -> Chain:
    steps: list[Step] = []
    for link in links:
        parent = steps[-1].link if steps else None
        # 1. It names its parent, whose owner signed it. Until then, nothing in it is believed.
        if link.parent != (parent.digest if parent else None):
            raise Refused(
                Reason.BAD_SIGNATURE,
                f"Link {len(steps) + 1} of the chain does not follow from the one before: a link is missing, "
                f"out of order, or from another chain. {COPY_AGAIN}",
                conclusive=True,
            )
        if parent and not link.envelope.signed_by(Ed25519PublicKey.from_public_bytes(parent.owner)):
            raise Refused(
                Reason.BAD_SIGNATURE,
                f"Link {len(steps) + 1} of the chain was altered, or not signed by its parent's owner. "
                f"{COPY_AGAIN}",
                conclusive=True,
            )
        # 2. It keeps the rules, and says truly who changed what.
        try:
            attributes = descend(steps, link.id, link.level, link.stated)
            for name, stated in link.stated.items():
                if stated.changed_by not in (link.id, attributes[name].changed_by):
                    raise BrokenRule(name, f"claims that {quote(stated.changed_by)} changed it")
        except BrokenRule as broken:
            raise Refused(
                Reason.CONSTRAINT_VIOLATED,
                f"In the {link.level.name} link {quote(link.id)}, {broken}. {REISSUE}",
            ) from None
        steps.append(Step(link, attributes))
    return Chain(tuple(steps), text)


def descend(ancestors: list[Step], link_id: str, level: Level, stated: Attributes) -> Attributes:
    """The attributes of a link below these, whether it is being made or checked. Raises BrokenRule."""
    if not ancestors:
        if level is not Level.ROOT:
            raise BrokenRule("level", "must be ROOT at the start of a chain", requested=level.name)
        return inherit(None, stated, link_id)
    parent = ancestors[-1]
    if level <= parent.link.level:
        raise BrokenRule("level", "must be below the parent's", parent.link.level.name, level.name)
    if any(step.link.id == link_id for step in ancestors):
        raise BrokenRule("id", "is that of a link above it", requested=link_id)
    if is_add_on(ancestors[0].attributes):
        # An absent limit is unlimited in a license, but in an add-on it adds nothing.
        for name in LIMITS:
            if name in stated and name not in parent.attributes:
                raise BrokenRule(name, "is not among what this add-on adds", requested=stated[name].value)
    return inherit(parent.attributes, stated, link_id)
