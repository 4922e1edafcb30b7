"""Signing runtime licenses, where the License in force names its owner key."""

from collections.abc import Callable
from functools import partial

from license_operator.operator.licensing import Licensing
from license_operator.rules.access import Denial
from license_operator.rules.book import Collection
from license_operator.rules.leases import sign_lease
from license_operator.rules.verdicts import PoolVerdict
from license_operator.server.problems import Problem
from license_operator.tokens.chains.issuing import WrongOwnerKey, load_owner_key
from license_operator.tokens.chains.narrowing import BrokenRule
from license_operator.tokens.refusal import Refusal

Signer = Callable[[str, float, float], str]
"""Takes a runtime's id, its expiry and the time."""


def lease_signer(licensing: Licensing, verdict: PoolVerdict, collection: Collection) -> Signer | None:
    """Raises Problem. It is tried before the claim, so that a key that cannot sign spends no credit."""
    if (
        collection is not Collection.RUNTIMES
        or verdict.access.lock
        or not (verdict.license and verdict.grant)
    ):
        return None
    if (key := licensing.owner_key(verdict.license)) is None:
        return None
    try:
        if isinstance(key, Refusal):
            cause = key.message
        elif verdict.grant.chain is None:
            cause = "Only a delegated license has an owner key. Remove spec.ownerKeyRef."
        else:
            signer = partial(sign_lease, verdict.grant.chain, load_owner_key(key))
            signer("trial", 0, 0)
            return signer
    except WrongOwnerKey as error:
        cause = f"The key that spec.ownerKeyRef names {error}."
    except BrokenRule as broken:
        cause = f"It allows no such child, so remove spec.ownerKeyRef: {broken}."
    raise Problem(
        Denial(
            503, "OWNER_KEY_UNUSABLE", f"License {verdict.license!r} cannot sign runtime licenses. {cause}"
        )
    )
