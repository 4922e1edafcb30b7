"""Where the operator is and how to log in: from arguments, then variables, then what every pod has."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from license_operator import names
from license_operator.sdk.errors import misconfigured

SERVICE_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")

StrPath = str | os.PathLike[str]


class Options(TypedDict, total=False):
    url: str | None
    namespace: str | None
    name: str | None
    token: str | None
    token_file: StrPath | None
    ca_file: StrPath | None
    server_name: str | None
    timeout: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    pool: str
    url: str
    namespace: str
    name: str
    token: str | Path = field(repr=False)
    ca_file: Path | None
    server_name: str
    timeout: float

    def authorization(self) -> str:
        """The file is read for each request, since the kubelet replaces it without notice."""
        try:
            token = (self.token.read_text() if isinstance(self.token, Path) else self.token).strip()
        except (OSError, UnicodeError) as error:
            raise misconfigured(
                f"The token cannot be read: {error}. Outside a pod, set LICENSE_OPERATOR_TOKEN_FILE."
            ) from None
        if not (token and token.isascii() and token.isprintable()):
            raise misconfigured("The token must be one line of ASCII.")
        return f"Bearer {token}"


def resolve(pool: str | None, options: Options) -> Settings:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    namespace = options.get("namespace") or _variable("NAMESPACE") or "license-system"
    name = options.get("name") or _variable("NAME") or names.APP
    service = f"{name}.{namespace}.svc"
    url = options.get("url") or _variable("URL") or f"https://{service}:8443"
    if not url.startswith("https://"):
        raise ValueError("the operator's URL must start with https://, since it is sent a token")
    ca_file = options.get("ca_file") or _variable("CA_FILE")
    return Settings(
        pool=pool or _variable("POOL") or "default",
        url=url.rstrip("/"),
        namespace=namespace,
        name=name,
        token=_token(options.get("token"), options.get("token_file"))
        or _token(_variable("TOKEN"), _variable("TOKEN_FILE"))
        or SERVICE_ACCOUNT / "token",
        ca_file=Path(ca_file) if ca_file else None,
        # The certificate names only the Service, also when it is reached through a forwarded port.
        server_name=options.get("server_name") or _variable("SERVER_NAME") or service,
        timeout=options.get("timeout", 10.0),
    )


def _token(text: str | None, file: StrPath | None) -> str | Path | None:
    return text or (Path(file) if file else None)


def _variable(name: str) -> str | None:
    return os.environ.get(f"LICENSE_OPERATOR_{name}")
