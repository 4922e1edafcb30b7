"""Asking the leader for a place, for what cannot wait at the gate: a pod with its node set, or a new node.

A request is a ConfigMap. The leader answers in it by compare-and-swap, so a place that was granted
is counted by every replica and survives a change of leader.
"""

import asyncio
import uuid

from license_operator.cluster import stored
from license_operator.cluster.api import Api
from license_operator.cluster.kinds import CONFIG_MAP
from license_operator.cluster.stored import RequestDocument
from license_operator.operator.claims import Claims
from license_operator.operator.inbox import Inbox, Topic
from license_operator.operator.inventory import Inventory

PATIENCE = 8.0
"""A little less than the API server gives the webhook."""


class Requests:
    def __init__(self, api: Api, namespace: str, inventory: Inventory, claims: Claims, inbox: Inbox) -> None:
        self._claims = claims
        self._api, self._namespace, self._inventory, self._inbox = api, namespace, inventory, inbox
        self._asked: dict[str, asyncio.Future[RequestDocument]] = {}
        self.open: dict[str, RequestDocument] = {}

    async def ask(self, request: RequestDocument) -> str | None:
        """The denial, or None when the place is granted. Raises TimeoutError if no leader answers."""
        name = f"{stored.REQUEST_PREFIX}{uuid.uuid4()}"
        answer: asyncio.Future[RequestDocument] = asyncio.Future()
        self._asked[name] = answer
        try:
            async with asyncio.timeout(PATIENCE):
                await self._api.create(
                    CONFIG_MAP.path(self._namespace), stored.record_manifest(name, request)
                )
                return (await answer).denial
        finally:
            del self._asked[name]

    def reserve(self, name: str, request: RequestDocument | None) -> None:
        self._inventory.reserve(name, request)
        self._claims.promise(name, request)

    def changed(self, name: str, request: RequestDocument | None) -> None:
        self.reserve(name, request)
        if request is None:
            self.open.pop(name, None)
            return
        self.open[name] = request
        self._inbox.post(Topic.REQUEST, name)
        answer = self._asked.get(name)
        if answer and not answer.done() and (request.granted or request.denial):
            answer.set_result(request)
