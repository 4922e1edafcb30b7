"""The webhooks' certificates: made at run time, and renewed so that no caller ever meets an unknown CA."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from license_operator import names

FORMAT_VERSION = b"1"
CA, CERTIFICATE, KEY = "ca.crt", "tls.crt", "tls.key"
_NEXT_CERTIFICATE, _NEXT_KEY = "next.crt", "next.key"

_BACKDATED = 3600.0
"""Clocks differ, and a certificate must not look as if it came from the future."""

Material = Mapping[str, bytes]
"""The data of the TLS Secret."""


def renew(
    material: Material, hosts: Sequence[str], lifetime: float, now: float, *, trusted: bool
) -> Material:
    """What the Secret should hold now. `trusted` says that callers have been given all of its CAs.

    A renewal has two steps. After two thirds of the lifetime a new CA joins the bundle, and only
    once callers have had time to load it does the certificate that it signed come into use.
    """
    current = _usable(material, CERTIFICATE, KEY, hosts, now)
    staged = _usable(material, _NEXT_CERTIFICATE, _NEXT_KEY, hosts, now)
    authorities = [one for one in _parse(material.get(CA, b"")) if now < _ends(one)]
    base = {"version": FORMAT_VERSION, CA: b"".join(map(_pem, authorities))}
    if staged and (not current or (trusted and now >= _made(staged) + min(lifetime / 10, 86400))):
        return base | {CERTIFICATE: material[_NEXT_CERTIFICATE], KEY: material[_NEXT_KEY]}
    if current and (staged or now < _made(current) + (_ends(current) - _made(current)) * 2 / 3):
        return material
    authority, certificate, key = _issue(hosts, lifetime, now)
    base[CA] += authority
    if not current:
        return base | {CERTIFICATE: certificate, KEY: key}
    in_use = {CERTIFICATE: material[CERTIFICATE], KEY: material[KEY]}
    return base | in_use | {_NEXT_CERTIFICATE: certificate, _NEXT_KEY: key}


def _usable(
    material: Material, name: str, key_name: str, hosts: Sequence[str], now: float
) -> x509.Certificate | None:
    try:
        certificate = x509.load_pem_x509_certificate(material.get(name, b""))
        key = serialization.load_pem_private_key(material.get(key_name, b""), None)
        alternatives = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (ValueError, TypeError, x509.ExtensionNotFound):
        return None
    fits = key.public_key() == certificate.public_key() and set(hosts) <= set(
        alternatives.get_values_for_type(x509.DNSName)
    )
    signed = any(authority.subject == certificate.issuer for authority in _parse(material.get(CA, b"")))
    in_date = certificate.not_valid_before_utc.timestamp() <= now < _ends(certificate)
    return certificate if fits and signed and in_date else None


def _issue(hosts: Sequence[str], lifetime: float, now: float) -> tuple[bytes, bytes, bytes]:
    """A new CA signs one certificate. Its key is then dropped, so it can never sign another."""
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    issuer = _name(f"{names.APP} CA {x509.random_serial_number() % 16**12:012x}")

    def builder(
        subject: x509.Name, owner: ec.EllipticCurvePrivateKey, *, ca: bool
    ) -> x509.CertificateBuilder:
        usage = x509.KeyUsage(not ca, False, False, False, False, ca, False, False, False)
        return (
            x509.CertificateBuilder(issuer, subject, owner.public_key(), x509.random_serial_number())
            .not_valid_before(datetime.fromtimestamp(now - _BACKDATED, UTC))
            .not_valid_after(datetime.fromtimestamp(now + lifetime, UTC))
            .add_extension(x509.BasicConstraints(ca=ca, path_length=0 if ca else None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(owner.public_key()), critical=False)
        )

    authority = builder(issuer, authority_key, ca=True).sign(authority_key, hashes.SHA256())
    certificate = (
        builder(_name(names.APP), key, ca=False)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(host) for host in hosts]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()), critical=False
        )
        .sign(authority_key, hashes.SHA256())
    )
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return _pem(authority), _pem(certificate), private


def _parse(bundle: bytes) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(bundle)
    except ValueError:
        return []


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def _made(certificate: x509.Certificate) -> float:
    return certificate.not_valid_before_utc.timestamp() + _BACKDATED


def _ends(certificate: x509.Certificate) -> float:
    return certificate.not_valid_after_utc.timestamp()
