"""Licenses that an application checks by itself, with no operator."""

import base64
import logging
import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from license_operator.rules.grants import Grant, verify_license
from license_operator.rules.judge import judge
from license_operator.rules.lifecycle import outlook_alone
from license_operator.rules.products import Product, ProductsError, parse_product, parse_products
from license_operator.rules.snapshot import Offer, Pool, Snapshot
from license_operator.rules.states import LicenseState
from license_operator.sdk import results
from license_operator.sdk.cache import DiskCache, load, store
from license_operator.sdk.clock import LocalClock, RecordingClock
from license_operator.sdk.entitlement import UNCHECKED, Entitlement, Period
from license_operator.tokens.quoting import quote_all
from license_operator.tokens.refusal import Reason, Refusal, Refused
from license_operator.tokens.verification import signed_envelope

logger = logging.getLogger(__package__)

Text = str | bytes | os.PathLike[str]
"""The content itself, or a path object that leads to it."""

_POOL = "embedded"
_MAX_READ = 1024 * 1024
_BEST_FIRST = (
    LicenseState.VALID,
    LicenseState.WARNING,
    LicenseState.GRACE,
    LicenseState.READ_ONLY,
    LicenseState.PENDING,
    LicenseState.EXPIRED,
)


def verify(
    licenses: Text | Iterable[Text],
    *,
    keys: Text | Mapping[str, Text] | None = None,
    products: Text | Mapping[str, Any] | None = None,
    product: str | None = None,
    realm: str | None = None,
    installation_id: str | None = None,
    cache: DiskCache | None = None,
) -> Entitlement:
    """Judge licenses as a pool would, trusting either `keys` or `products`.

    `keys` is one public key, or several by id. `products` is a products file or one entry of it, and
    `product` picks from a file with several. A fault in those raises ValueError. A bad license raises
    nothing: it is left out, and listed in the result's `refusals`.
    """
    if installation_id is not None and not installation_id.strip():
        raise ValueError("installation_id is empty; give it a value, or leave it out")
    trusted = _trusted(keys, products, product)
    trusted = replace(trusted, realm=realm or trusted.realm)
    key_has_id = keys is None or isinstance(keys, Mapping)

    def outcome(token: bytes | Refusal) -> Grant | Refusal:
        if isinstance(token, Refusal):
            return token
        return verify_license(token, trusted if key_has_id else _as_named(trusted, token), installation_id)

    subject = f"licenses/{trusted.name}/{trusted.realm or ''}"
    kept = (cache and load(cache, subject)) or {"seen": -math.inf, "licenses": []}
    now = max(time.time(), kept["seen"])

    given = [licenses] if isinstance(licenses, str | bytes | os.PathLike) else licenses
    tokens = [_read_license(one) for one in given]
    outcomes, count = [outcome(token) for token in tokens], len(tokens)
    if not any(isinstance(one, Grant) and outlook_alone(one, trusted.policy, now).covers for one in outcomes):
        # The last good ones go on, if today's keys still accept them.
        earlier = [token for token in map(base64.b64decode, kept["licenses"]) if token not in tokens]
        tokens += earlier
        outcomes += map(outcome, earlier)

    snapshot = _snapshot(trusted, outcomes, now)
    verdicts = judge(snapshot, now).licenses
    refusals = [
        results.Refusal(index=index, reason=refusal.reason, message=refusal.message)
        for index in range(count)
        if (refusal := verdicts[str(index)].refusal)
    ]
    unchecked = not (trusted.installation_id or installation_id) and any(
        isinstance(one, Grant) and one.entitlement.installation_id and not verdicts[str(index)].refusal
        for index, one in enumerate(outcomes)
    )
    if unchecked:
        logger.warning("%s Give verify() an installation_id.", UNCHECKED)
    periods = [replace(period, binding_unchecked=unchecked) for period in _periods(snapshot, now)]
    if cache is None:
        return Entitlement(periods, LocalClock(now), refusals=refusals)
    good = [
        base64.b64encode(token).decode()
        for token, one in zip(tokens, outcomes, strict=True)
        if isinstance(token, bytes) and isinstance(one, Grant)
    ]
    milestones = [period.starts for period in periods]
    clock = RecordingClock(now, milestones, lambda at: store(cache, subject, {"seen": at, "licenses": good}))
    return Entitlement(periods, clock, refusals=refusals)


def _trusted(
    keys: Text | Mapping[str, Text] | None, products: Text | Mapping[str, Any] | None, name: str | None
) -> Product:
    if keys is not None and products is None:
        by_id = keys if isinstance(keys, Mapping) else {"default": keys}
        entries = [{"id": key_id, "publicKey": _read(key).decode()} for key_id, key in by_id.items()]
        return parse_product({"name": name or "application", "keys": entries})
    if keys is not None or products is None:
        raise TypeError("verify() takes either keys or products")
    if isinstance(products, Mapping):
        listed = [parse_product(products)]
    else:
        listed = list(parse_products(_read(products)).values())
    matching = [one for one in listed if name in (None, one.name)]
    if len(matching) != 1:
        raise ProductsError(f"set product to one of those listed: {quote_all([one.name for one in listed])}")
    return matching[0]


def _as_named(product: Product, token: bytes) -> Product:
    """A key that was given no id answers to the one that the license names."""
    try:
        key_id = signed_envelope(token).key_id
    except Refused:
        return product
    return replace(product, keys=tuple(replace(key, id=key_id or key.id) for key in product.keys))


def _read(source: Text) -> bytes:
    if isinstance(source, os.PathLike):
        with Path(source).open("rb") as file:
            return file.read(_MAX_READ)
    return source.encode(errors="replace") if isinstance(source, str) else source


def _read_license(source: Text) -> bytes | Refusal:
    try:
        return _read(source)
    except OSError as error:
        return Refusal(Reason.MALFORMED, f"The license file cannot be read: {error}.")


def _snapshot(product: Product, outcomes: Sequence[Grant | Refusal], now: float) -> Snapshot:
    """In a pool the oldest License fixes the customer and holds its id. Here the best one does."""

    def merit(index: int) -> tuple[bool, int, float]:
        grant = outcomes[index]
        if isinstance(grant, Refusal):
            return True, len(_BEST_FIRST), 0.0
        state, signed = outlook_alone(grant, product.policy, now).state, grant.entitlement
        return signed.add_on, _BEST_FIRST.index(state), -(signed.issued_at or 0.0)

    offers = [
        Offer(license=str(index), pool=_POOL, outcome=outcomes[index], fingerprint=str(index), created=place)
        for place, index in enumerate(sorted(range(len(outcomes)), key=merit))
    ]
    # The delay is for pods. With one, an unlicensed pool would have a next deadline for ever.
    pool = Pool(name=_POOL, product=product.name, unlicensed_delay=0.0)
    return Snapshot(products={product.name: product}, pools={_POOL: pool}, offers=offers)


def _periods(snapshot: Snapshot, at: float) -> Iterator[Period]:
    while at < math.inf:
        verdict = judge(snapshot, at)
        pool = verdict.pools[_POOL]
        signed = pool.grant.entitlement if pool.grant else None
        yield Period(
            starts=at,
            access=pool.access,
            license_id=signed.id if signed else None,
            customer_id=pool.customer_id,
            tier=pool.tier,
            limits=pool.granted,
            attributes=signed.attributes if signed else {},
            expires=pool.expires_at,
        )
        at = verdict.deadline
