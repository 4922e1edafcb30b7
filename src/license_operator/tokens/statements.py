"""What a product's keys sign beside licenses: revocation lists and check-in replies."""

from license_operator.tokens.envelopes import Envelope, license_text, open_jwt
from license_operator.tokens.quoting import quote, quote_all
from license_operator.tokens.refusal import Reason, Refused
from license_operator.tokens.verification import Trust, signing_key

_CAUSES = {
    Reason.MALFORMED: "is not a whole, signed JWT of an allowed size",
    Reason.UNKNOWN_KEY: "names a key that the product does not list",
    Reason.KEY_REVOKED: "is signed with a revoked key",
    Reason.BAD_SIGNATURE: "is not signed by a key of the product",
}


class NotAccepted(Exception):
    """Its text completes the sentence "<the list or the reply> ..."."""

    def __init__(self, reason: str, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


def open_statement(token: bytes | str, trust: Trust, audience: str, max_bytes: int) -> Envelope:
    """Signed by a key in force, and meant for this product and this purpose. Raises NotAccepted."""
    try:
        envelope = open_jwt(license_text(token, max_bytes))
        signing_key(envelope, trust)
    except Refused as refused:
        raise NotAccepted(refused.refusal.reason, _CAUSES[refused.refusal.reason]) from None
    if audience not in envelope.audiences:
        raise NotAccepted(
            Reason.WRONG_AUDIENCE, f"is for {quote_all(envelope.audiences)}, not {quote(audience)}"
        )
    return envelope
