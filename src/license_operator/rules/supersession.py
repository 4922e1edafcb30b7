"""Whom a license may retire. The vendor may name any id, and a holder only one that it has issued itself."""

import json
from collections.abc import Mapping

from license_operator.rules.grants import Grant
from license_operator.rules.memory import LicenseKey, Retirement

Retirements = Mapping[LicenseKey, Retirement]


def retirement_key(product: str, namer: Grant, license_id: str) -> LicenseKey:
    """Holders choose ids as they like, so an id that one of them names is qualified by the links above it."""
    above = namer.ids[:-1]
    return LicenseKey(product, json.dumps([*above, license_id]) if above else license_id)


def retirement_of(retirements: Retirements, product: str, grant: Grant) -> Retirement | None:
    own = grant.entitlement.id
    keys = (LicenseKey(product, own), retirement_key(product, grant, own))
    return min((retirements[key] for key in keys if key in retirements), key=lambda one: one.at, default=None)


def lineage(retirements: Retirements, product: str, grant: Grant) -> set[str]:
    """Its id, the one that retires it, the one that retires that, and so on."""
    ids = {latest := grant.entitlement.id}
    while (found := retirements.get(retirement_key(product, grant, latest))) and found.by not in ids:
        ids.add(latest := found.by)
    return ids
