"""The keys that signed check-in replies add to a product, and those that they revoke."""

from collections.abc import Iterable

from license_operator.rules.products import Product, ProductsError, parse_product
from license_operator.tokens.check_in import Reply, read_reply
from license_operator.tokens.signing import public_pem
from license_operator.tokens.statements import NotAccepted


def after_reply(product: Product, reply: Reply) -> Product:
    """The same object if the reply changes nothing. It can neither replace a key nor bring one back."""
    keys = {key.id: key for key in product.keys}
    keys |= {key.id: key for key in reply.keys if key.id not in keys}
    revoked = {key.fingerprint for key in (*product.keys, *reply.keys) if key.revoked}
    if len(keys) == len(product.keys) and all(
        key.revoked == (key.fingerprint in revoked) for key in product.keys
    ):
        return product
    entries = [
        {"id": key.id, "publicKey": public_pem(key.public_key), "revoked": key.fingerprint in revoked}
        for key in keys.values()
    ]
    try:
        return parse_product({**product.entry, "keys": entries})
    except ProductsError:
        return product


def after_replies(product: Product, replies: Iterable[str]) -> Product:
    """Each is verified again, by the keys before it. So all of them still rest on the products file."""
    for text in replies:
        try:
            product = after_reply(product, read_reply(text, product))
        except NotAccepted:
            continue
    return product
