"""Calling the operator's API on a local cluster, as an application with a ServiceAccount does."""

import json
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import urllib3

from hack.installation import NAMESPACE, Installation, is_ready
from hack.localcluster import Cluster, Json
from license_operator import names
from license_operator.cluster.kinds import CONFIG_MAP, Kind

SERVER_NAME = f"{names.APP}.{NAMESPACE}.svc"
READER, CLAIMANT = f"{names.APP}-entitlement-reader", f"{names.APP}-claimant"

_RBAC = "rbac.authorization.k8s.io"
Address = tuple[str, int]


def account_token(cluster: Cluster, namespace: str, name: str, role: str | None) -> str:
    """Make a ServiceAccount, bind the ClusterRole to it, and return a token of it."""
    accounts = Kind("v1", "ServiceAccount", "serviceaccounts")
    cluster.api.patch(accounts.path(namespace, name), accounts.typed({"metadata": {"name": name}}), "apply")
    if role:
        bindings = Kind(f"{_RBAC}/v1", "ClusterRoleBinding", "clusterrolebindings")
        binding = {
            "metadata": {"name": f"{namespace}-{name}"},
            "roleRef": {"apiGroup": _RBAC, "kind": "ClusterRole", "name": role},
            "subjects": [{"kind": "ServiceAccount", "name": name, "namespace": namespace}],
        }
        cluster.api.patch(bindings.path(name=f"{namespace}-{name}"), bindings.typed(binding), "apply")
    request = cluster.api.create(
        f"{accounts.path(namespace, name)}/token", {"spec": {"expirationSeconds": 7200}}
    )
    return str(request["status"]["token"])


def ca_bundle(cluster: Cluster) -> str:
    return str(cluster.api.get(CONFIG_MAP.path(NAMESPACE, f"{names.APP}-ca"))["data"]["ca.crt"])


def service_address(cluster: Cluster) -> Address:
    return cluster.api.get(f"/api/v1/namespaces/{NAMESPACE}/services/{names.APP}")["spec"]["clusterIP"], 8443


def replica_addresses(installation: Installation) -> list[Address]:
    ready = filter(is_ready, installation.pods())
    return [
        (pod["status"]["podIP"], pod["spec"]["containers"][0]["ports"][0]["containerPort"]) for pod in ready
    ]


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: Json

    @property
    def outcome(self) -> int | tuple[int, str]:
        """The status alone for a success, and with its code for a problem."""
        return self.status if self.status < 300 else (self.status, self.body.get("code", ""))


class Caller:
    """Safe to share between threads. A path that does not begin with /v1 is under the pool's own."""

    def __init__(self, address: Address, ca: str, token: str | None, pool: str) -> None:
        self.address, self.ca, self.token, self.pool = address, ca, token, pool
        tls = ssl.create_default_context(cadata=ca)
        self._connections = urllib3.HTTPSConnectionPool(
            *address, ssl_context=tls, server_hostname=SERVER_NAME, maxsize=256, retries=False, timeout=60
        )

    def send(
        self, method: str, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        url = path if path.startswith("/v1") else f"/v1/pools/{self.pool}{path}"
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        sent = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        response = self._connections.urlopen(method, url, data, {**sent, **(headers or {})})
        is_json = "json" in response.headers.get("Content-Type", "")
        return Reply(response.status, response.headers, json.loads(response.data) if is_json else {})

    def get(self, path: str = "") -> Reply:
        return self.send("GET", path)

    def put(self, path: str, **body: Any) -> Reply:
        return self.send("PUT", path, body or None)

    def delete(self, path: str) -> Reply:
        return self.send("DELETE", path)
