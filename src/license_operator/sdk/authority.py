"""The operator's CA, from a mounted copy or from its ConfigMap."""

import os
import ssl
import threading
from pathlib import Path

import httpx

from license_operator.sdk.clock import uptime
from license_operator.sdk.errors import LicenseError, misconfigured, unavailable
from license_operator.sdk.per_process import PerProcess
from license_operator.sdk.replies import UNREADABLE
from license_operator.sdk.settings import SERVICE_ACCOUNT, Settings

_REST = 1.0
"""After a load that brought nothing new, so that a busy application does not flood the API server."""


class Authority:
    def __init__(self, settings: Settings) -> None:
        self.context: ssl.SSLContext | None = None
        self._settings, self._lock = settings, PerProcess(threading.Lock)
        self._pem, self._rests_until = "", 0.0
        self._fault: LicenseError | None = None

    def renew(self, failed: ssl.SSLContext | None) -> ssl.SSLContext:
        """Load it, unless another caller has since `failed` was found wanting. It blocks."""
        with self._lock.get():
            if self.context is failed and uptime() >= self._rests_until:
                self._load()
                if self.context is failed:
                    self._rests_until = uptime() + _REST
            if self.context is None:
                assert self._fault is not None
                raise type(self._fault)(*self._fault.args)
            return self.context

    def _load(self) -> None:
        file = self._settings.ca_file
        try:
            pem = file.read_text() if file else _from_config_map(self._settings)
            if pem != self._pem or self.context is None:
                self.context, self._pem = _trusting(pem), pem
        except LicenseError as error:
            self._fault = error
        except (OSError, ValueError) as error:
            self._fault = misconfigured(f"A CA certificate cannot be read: {error}.")


def _trusting(pem: str) -> ssl.SSLContext:
    # `create_default_context` would trust every public CA if the text were empty, and from Python 3.13
    # it demands extensions that many clusters' own CAs lack.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(cadata=pem)
    return context


def _from_config_map(settings: Settings) -> str:
    host, port = os.environ.get("KUBERNETES_SERVICE_HOST"), os.environ.get("KUBERNETES_SERVICE_PORT", "443")
    if not host:
        raise misconfigured("Outside a pod, give the operator's CA as ca_file or LICENSE_OPERATOR_CA_FILE.")
    name, namespace = f"{settings.name}-ca", settings.namespace
    path = f"/api/v1/namespaces/{namespace}/configmaps/{name}"
    try:
        response = httpx.get(
            httpx.URL(scheme="https", host=host, port=int(port), path=path),
            headers={"Authorization": settings.authorization()},
            verify=_trusting(_cluster_ca(settings).read_text()),
            timeout=settings.timeout,
            trust_env=False,
        )
    except httpx.HTTPError as error:
        raise unavailable(f"The Kubernetes API, which holds the operator's CA, is away: {error}") from error
    if response.status_code in (401, 403, 404):
        raise misconfigured(
            f"Reading the ConfigMap {namespace}/{name} gave status {response.status_code}. "
            "Check the token, and the operator's namespace and name."
        )
    try:
        return str(response.json()["data"]["ca.crt"])
    except UNREADABLE:
        raise unavailable(f"The ConfigMap {namespace}/{name} gives no ca.crt just now.") from None


def _cluster_ca(settings: Settings) -> Path:
    """A ServiceAccount's volume has it beside the token, wherever that is mounted."""
    if isinstance(settings.token, Path) and (beside := settings.token.with_name("ca.crt")).exists():
        return beside
    return SERVICE_ACCOUNT / "ca.crt"
