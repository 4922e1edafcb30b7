"""Delegated licenses in one cluster may not add up to more than an ancestor that they share."""

from collections import Counter
from collections.abc import Iterable, Mapping

from license_operator.rules.grants import Grant
from license_operator.rules.memory import LicenseKey
from license_operator.tokens.quoting import quote
from license_operator.tokens.refusal import Reason, Refusal


def oversubscribed(leaves: Iterable[tuple[LicenseKey, Grant]]) -> Mapping[LicenseKey, Refusal]:
    """Those that are too many, the latest issued first. Pass none that is expired, revoked or superseded."""
    sums: Counter[tuple[str, str]] = Counter()
    refusals = {}
    for key, grant in sorted(leaves, key=lambda leaf: (leaf[1].entitlement.issued_at or 0, leaf[0])):
        if grant.chain is None:
            continue
        # Its own link is among them, so that a license in use leaves nothing for a child of its own.
        shares = [
            (step, name, limit, grant.entitlement.limits[name])
            for step in reversed(grant.chain.steps)
            for name, limit in step.limits.items()
        ]
        for step, name, limit, share in shares:
            if (taken := sums[step.link.digest, name]) + share > limit:
                refusals[key] = Refusal(
                    Reason.CONSTRAINT_VIOLATED,
                    f"It has {share} {name}, and earlier licenses here have {taken} of the {limit} "
                    f"of the {step.link.level.name} license {quote(step.link.id)}. "
                    "Delete one of them, or ask its issuer for a smaller one.",
                )
                break
        else:
            sums.update({(step.link.digest, name): share for step, name, _, share in shares})
    return refusals
