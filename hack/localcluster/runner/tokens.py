"""ServiceAccount tokens that last for years and can still be revoked."""

import asyncio
import contextlib
from dataclasses import dataclass

import jwt

from hack.localcluster.api import Json
from hack.localcluster.errors import ApiError
from hack.localcluster.pki import VALIDITY
from hack.localcluster.runner.client import persist
from hack.localcluster.runner.sandbox import Host


@dataclass(frozen=True)
class Token:
    """It is bound to an empty Secret, not to the pod, so that deleting the Secret revokes it."""

    value: str
    secret_path: str


async def issue(host: Host, pod: Json) -> Token:
    namespace = f"/api/v1/namespaces/{pod['metadata']['namespace']}"
    body = {"metadata": {"generateName": "localcluster-token-"}, "type": "localcluster/token-binding"}
    secret = await persist(lambda: host.api.create(f"{namespace}/secrets", body))
    name = secret["metadata"]["name"]
    secret_path = f"{namespace}/secrets/{name}"

    request = {
        "expirationSeconds": int(VALIDITY.total_seconds()),
        "boundObjectRef": {"apiVersion": "v1", "kind": "Secret", "name": name},
    }
    path = f"{namespace}/serviceaccounts/{pod['spec']['serviceAccountName']}/token"
    try:
        reply = await persist(lambda: host.api.create(path, {"spec": request}))
    except ApiError:
        await persist(lambda: host.api.delete(secret_path))
        raise
    token = Token(reply["status"]["token"], secret_path)

    # The audit log names a token's id, and names a pod only for a token that is bound to one.
    token_id = jwt.decode(token.value, options={"verify_signature": False})["jti"]
    host.state.token_owners.mkdir(exist_ok=True)
    (host.state.token_owners / f"JTI={token_id}").write_text(pod["metadata"]["name"])
    return token


async def revoke(host: Host, token: Token) -> None:
    with contextlib.suppress(ApiError):  # The Secret may have gone with its namespace.
        await persist(lambda: host.api.delete(token.secret_path))


async def wait_until_refused(host: Host, token: Token) -> None:
    path, review = "/apis/authentication.k8s.io/v1/tokenreviews", {"spec": {"token": token.value}}
    while True:
        reply = await persist(lambda: host.api.create(path, review))
        if not reply["status"].get("authenticated"):
            return
        await asyncio.sleep(0.2)
