"""The cluster's certificate authority, and the credentials that come from it."""

import json
import ssl
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import IPv4Address
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hack.localcluster.api import Json

# Both into the past and into the future, so that a process with a shifted clock still connects.
VALIDITY = timedelta(days=3650)

ADMIN = ("admin", ("system:masters",))

_CA_NAME = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "localcluster-ca")])


@dataclass(frozen=True)
class KeyPair:
    certificate: Path
    key: Path


@dataclass(frozen=True)
class Authority:
    folder: Path

    @classmethod
    def create(cls, folder: Path) -> Self:
        folder.mkdir(mode=0o700)
        authority = cls(folder)
        key = _new_key(authority._key)
        usage = x509.KeyUsage(
            digital_signature=True,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=True,
            crl_sign=True,
            encipher_only=False,
            decipher_only=False,
        )
        extensions = [x509.BasicConstraints(ca=True, path_length=None), usage]
        authority._sign(authority.certificate, _CA_NAME, key, extensions)
        _new_key(authority.service_account_key)
        return authority

    @property
    def certificate(self) -> Path:
        return self.folder / "ca.crt"

    @property
    def service_account_key(self) -> Path:
        return self.folder / "service-accounts.key"

    @property
    def _key(self) -> Path:
        return self.folder / "ca.key"

    def issue_server(self) -> KeyPair:
        names = [x509.IPAddress(IPv4Address("127.0.0.1")), x509.DNSName("localhost")]
        usage = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])
        return self._issue("kube-apiserver", (), [usage, x509.SubjectAlternativeName(names)])

    def issue_client(self, user: str, groups: Sequence[str] = ()) -> KeyPair:
        return self._issue(user, groups, [x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH])])

    def client_tls(self, user: str, groups: Sequence[str] = ()) -> ssl.SSLContext:
        pair = self.issue_client(user, groups)
        context = ssl.create_default_context(cafile=self.certificate)
        context.load_cert_chain(pair.certificate, pair.key)
        return context

    def write_kubeconfig(self, path: Path, server: str, login: Json, namespace: str = "default") -> None:
        cluster = {"server": server, "certificate-authority": str(self.certificate)}
        context = {"cluster": "local", "user": "local", "namespace": namespace}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "local", "cluster": cluster}],
            "users": [{"name": "local", "user": login}],
            "contexts": [{"name": "local", "context": context}],
            "current-context": "local",
        }
        path.touch(mode=0o600)
        path.write_text(json.dumps(config, indent=2))

    def _issue(self, name: str, groups: Sequence[str], extensions: Sequence[x509.ExtensionType]) -> KeyPair:
        stem = uuid.uuid4().hex
        pair = KeyPair(self.folder / f"{stem}.crt", self.folder / f"{stem}.key")
        subject = [x509.NameAttribute(NameOID.ORGANIZATION_NAME, group) for group in groups]
        subject.append(x509.NameAttribute(NameOID.COMMON_NAME, name))
        self._sign(pair.certificate, x509.Name(subject), _new_key(pair.key), extensions)
        return pair

    def _sign(
        self,
        path: Path,
        subject: x509.Name,
        key: ec.EllipticCurvePrivateKey,
        extensions: Sequence[x509.ExtensionType],
    ) -> None:
        signer = serialization.load_pem_private_key(self._key.read_bytes(), password=None)
        assert isinstance(signer, ec.EllipticCurvePrivateKey)
        now = datetime.now(UTC)
        builder = x509.CertificateBuilder(
            issuer_name=_CA_NAME,
            subject_name=subject,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
        )
        builder = builder.not_valid_before(now - VALIDITY).not_valid_after(now + VALIDITY)
        # Python 3.13 refuses a chain without key identifiers, or whose constraints are not critical.
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
            *extensions,
        ):
            critical = isinstance(extension, x509.BasicConstraints | x509.KeyUsage)
            builder = builder.add_extension(extension, critical=critical)
        path.write_bytes(builder.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))


def _new_key(path: Path) -> ec.EllipticCurvePrivateKey:
    key = ec.generate_private_key(ec.SECP256R1())
    path.write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.TraditionalOpenSSL,
            serialization.NoEncryption(),
        )
    )
    return key
