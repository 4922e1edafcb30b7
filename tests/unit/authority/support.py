from license_operator.rules.products import parse_product
from license_operator.tokens.activation import Activation
from license_operator.tokens.revocations import read_revocations
from license_operator.tokens.signing import generate_key, public_pem

KEY = generate_key("EdDSA")
EXPIRY = {"expiryDateUTC": "2999-01-01!!"}


def entry(revoked=(), **keys):
    listed = [
        {"id": name, "publicKey": public_pem(key.public_key()), "revoked": name in revoked}
        for name, key in (keys or {"first": KEY}).items()
    ]
    return {"name": "acme", "realm": "prod", "keys": listed}


PRODUCT = parse_product(entry())


def done(reply):
    assert reply.status == 200, reply.body
    return reply.body


def root(authority, **attributes):
    return done(authority.staff("root", licenseTo="Acme", metaData=EXPIRY | attributes))


def credits(count):
    return {"credits": f"{count}!d!"}


def statuses(authority, own):
    page = done(authority.holder("descendants", own, limit=1000))
    return {one["licenseId"]: one["status"] for one in page["descendants"]}


def revoked(authority):
    return read_revocations(done(authority.send("GET", "/v1/revocations"))["token"], PRODUCT, None).revoked


def check_in(authority, **body):
    return authority.send("POST", "/v1/check-in", {"installationId": "site-1", "nonce": "n-1", **body})


def activation_token(now, product="acme"):
    return Activation(installation_id="site-1", product=product, time=now).token()
