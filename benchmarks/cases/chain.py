"""Verifying a chain of six links, against its six signature checks alone."""

import time
from collections.abc import Callable

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from benchmarks.measure import Measure, MeasurementError
from license_operator.rules.grants import Grant, verify_license
from license_operator.rules.products import parse_product
from license_operator.tokens.chains.issuing import Wish, delegate, issue_root
from license_operator.tokens.chains.links import read_attributes
from license_operator.tokens.signing import public_pem

ROUNDS, PASSES = 7, 200
TARGET = 2

_ROOT = {"expiryDateUTC": "2040-01-01!i!", "features": "sso,audit!!", "tier": "gold!r!", "seats": "9000!nd!"}


def run() -> list[Measure]:
    key, now = Ed25519PrivateKey.generate(), time.time()
    product = parse_product(
        {"name": "acme", "keys": [{"id": "v1", "publicKey": public_pem(key.public_key())}]}
    )
    issued = issue_root(Wish(license_to="Root", attributes=read_attributes(_ROOT)), key, now, key_id="v1")
    signers = [key.public_key()]
    for depth in range(1, 6):
        signers.append(issued.owner_key.public_key())
        stated = {"expiryDateUTC": f"{2040 - depth}-01-01!i!", "credits": f"{1000 // depth}!d!"}
        wish = Wish(license_to=f"Level {depth}", attributes=read_attributes(stated))
        issued = delegate(issued.chain, issued.owner_key, wish, now)
    token = issued.chain.text.encode()
    checks = [
        (signer, step.link.envelope.signature, step.link.envelope.signed_text.encode())
        for signer, step in zip(signers, issued.chain.steps, strict=True)
    ]

    def whole() -> None:
        if not isinstance(verify_license(token, product, None), Grant):
            raise MeasurementError("The chain was refused.")

    def bare() -> None:
        for signer, signature, message in checks:
            signer.verify(signature, message)

    costs, ratios = [], []
    for _ in range(ROUNDS):
        # In turn, so that a busy machine slows both alike.
        pairs = [(_cpu(whole), _cpu(bare)) for _ in range(PASSES)]
        chain, signatures = map(sum, zip(*pairs, strict=True))
        costs.append(chain / PASSES * 1e6)
        ratios.append(chain / signatures)
    return [
        Measure("Six-link chain: CPU against its six bare signature checks", ratios, "times", TARGET),
        Measure("Six-link chain: CPU to verify", costs, "µs"),
    ]


def _cpu(work: Callable[[], None]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began
