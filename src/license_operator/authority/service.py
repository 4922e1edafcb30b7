"""What each of the authority's routes does, apart from HTTP."""

import hashlib
import logging
from collections.abc import Callable
from typing import TypeVar

from license_operator.authority import messages
from license_operator.authority.database import MIGRATIONS
from license_operator.authority.registry import Child, Registry, Request
from license_operator.authority.rejection import Rejection, broken_rule, invalid
from license_operator.authority.signer import Signer
from license_operator.times import format_time
from license_operator.tokens.activation import read_activation
from license_operator.tokens.chains import links
from license_operator.tokens.chains.claims import entitlement_of
from license_operator.tokens.chains.issuing import Wish, load_owner_key, owner_key_hex
from license_operator.tokens.chains.links import Chain, Level
from license_operator.tokens.chains.narrowing import BrokenRule
from license_operator.tokens.check_in import Reply
from license_operator.tokens.envelopes import is_chain, license_text
from license_operator.tokens.refusal import Refused
from license_operator.tokens.verification import verify_chain

logger = logging.getLogger(__name__)

T = TypeVar("T")

_LIST_SIGNED_EVERY = 3600.0


class Service:
    """One thread at a time. Every method raises Rejection."""

    def __init__(self, registry: Registry, signer: Signer, now: Callable[[], float]) -> None:
        self._registry, self._signer, self._now = registry, signer, now
        self._list: tuple[int, float, str] | None = None

    def health(self) -> messages.Health:
        self._registry.revocation_count()
        return messages.Health(schema_version=len(MIGRATIONS))

    def root(self, body: messages.RootRequest) -> messages.LicenseReply:
        issued = self._signer.root(_wish(body), self._now())
        self._trust(issued.chain.text, "metaData")
        self._registry.register(issued.chain, self._now())
        return _issued(Child(issued.chain, issued.owner_key))

    def register(self, body: messages.RegisterRequest) -> messages.LicenseReply:
        chain = self._trust(body.license)
        for warning in self._registry.register(chain, self._now()):
            logger.warning("In a registered chain, %s.", warning)
        return _issued(Child(chain, None), replay=False)

    def child(self, body: messages.ChildRequest, idempotency_key: str) -> messages.LicenseReply:
        wish, owner_key = _wish(body), load_owner_key(body.owner_key_hex)
        parent = self._registry.owned(body.parent_license_id, owner_key)
        # A child that no operator would take must not be sold: its root's key may be revoked since.
        self._trust(parent.text, "parentLicenseId")
        realm = wish.attributes.get("realm")
        if realm and self._signer.product.realm not in (None, realm.value):
            raise broken_rule(
                BrokenRule("realm", "must be the product's", parent.leaf.value("realm"), realm.value)
            )
        # One answer for an unknown id and for another holder's, so that neither can be retired or found out.
        if wish.supersedes and not self._registry.has_child(parent, wish.supersedes):
            raise broken_rule(
                BrokenRule("supersedes", "must name a child of the same parent", requested=wish.supersedes)
            )
        asked = (
            body.parent_license_id,
            body.license_to,
            body.type,
            body.supersedes,
            sorted(body.meta_data.items()),
        )
        request = Request(idempotency_key, hashlib.sha256(ascii(asked).encode()).hexdigest())
        return _issued(self._registry.issue(parent, owner_key, wish, self._now(), request))

    def descendants(self, body: messages.DescendantsRequest) -> messages.DescendantsReply:
        found = self._registry.descendants(self._holder(body), self._now(), body.limit + 1, body.after)
        page = [
            messages.DescendantReply(
                license_id=one.id,
                parent_license_id=one.parent_id,
                license_to=one.license_to,
                type=one.level,
                status=one.status,
                credits=one.credits,
                issued_at=format_time(one.issued_at),
                expires_at=format_time(one.expires_at),
                last_check_in=None if one.last_check_in is None else format_time(one.last_check_in),
            )
            for one in found[: body.limit]
        ]
        after = found[body.limit - 1].position if len(found) > body.limit else None
        return messages.DescendantsReply.model_validate({"descendants": page, "continue": after})

    def deactivate(self, body: messages.DeactivateRequest) -> messages.RevokedReply:
        target = body.target_license_id or body.license_id
        self._registry.deactivate(self._holder(body), target, self._now())
        logger.info("The holder of %r deactivated %r.", body.license_id, target)
        return messages.RevokedReply(revoked=[target])

    def revoke(self, body: messages.RevokeRequest) -> messages.RevokedReply:
        self._registry.revoke(body.license_ids, self._now())
        logger.info("Staff revoked %r.", body.license_ids)
        return messages.RevokedReply(revoked=body.license_ids)

    def activate(self, body: messages.ActivateRequest) -> messages.ActivatedReply:
        now = self._now()
        activation = _read("activationToken", lambda: read_activation(body.activation_token, now))
        license_id, text = self._signer.bound_license(activation, body.claims, now)
        self._registry.note_activation(license_id, activation, text, now)
        logger.info("Activated %r for the installation %r.", license_id, activation.installation_id)
        return messages.ActivatedReply(
            license=text, license_id=license_id, installation_id=activation.installation_id
        )

    def check_in(self, body: messages.CheckInRequest) -> str:
        """A license that is not known here may have been issued offline, so it is good unless revoked."""
        if body.license_id:
            self._registry.note_check_in(body.license_id, body.installation_id, body.usage, self._now())
        reply = Reply(
            license_id=body.license_id,
            installation_id=body.installation_id,
            nonce=body.nonce,
            revoked=body.license_id is not None
            and self._registry.is_revoked(body.license_id, body.ancestor_ids),
            keys=self._signer.product.keys,
        )
        return self._signer.reply(reply, body.key_ids, self._now())

    def revocations(self) -> str:
        count, now = self._registry.revocation_count(), self._now()
        if self._list is None or self._list[0] != count or not 0 <= now - self._list[1] < _LIST_SIGNED_EVERY:
            self._list = (count, now, self._signer.revocation_list(self._registry.revoked_ids(), now))
        return self._list[2]

    def _holder(self, body: messages.HolderRequest) -> Chain:
        return self._registry.owned(body.license_id, load_owner_key(body.owner_key_hex))

    def _trust(self, token: str, field: str = "license") -> Chain:
        try:
            if not is_chain(text := license_text(token)):
                raise invalid(field, "is not a delegated license")
            chain = verify_chain(text, self._signer.product)[0]
            entitlement_of(chain, {})  # A root whose policy cannot be read would spoil every leaf.
            return chain
        except Refused as refused:
            detail = f"{field} is refused as {refused.refusal.reason}: {refused}"
            raise Rejection(422, "LICENSE_REFUSED", detail, field=field) from None


def _read(field: str, read: Callable[[], T]) -> T:
    try:
        return read()
    except ValueError as error:
        raise invalid(field, error) from None


def _wish(body: messages.RootRequest | messages.ChildRequest) -> Wish:
    child = body if isinstance(body, messages.ChildRequest) else None
    return Wish(
        license_to=_read("licenseTo", lambda: links.name(body.license_to)),
        attributes=_read("metaData", lambda: links.read_attributes(body.meta_data)),
        level=Level[child.type] if child and child.type else None,
        supersedes=_read("supersedes", lambda: links.name(child.supersedes))
        if child and child.supersedes
        else None,
    )


def _issued(child: Child, replay: bool | None = None) -> messages.LicenseReply:
    leaf = child.chain.leaf
    if child.owner_key:
        logger.info(
            "Issued the %s license %r to %r.", leaf.link.level.name, leaf.link.id, leaf.link.license_to
        )
    return messages.LicenseReply(
        replay=child.owner_key is None if replay is None else replay,
        license=child.chain.text,
        license_id=leaf.link.id,
        license_to=leaf.link.license_to,
        owner_key_hex=owner_key_hex(child.owner_key) if child.owner_key else None,
        type=leaf.link.level.name,
        metadata={name: attribute.text() for name, attribute in leaf.attributes.items()},
    )
