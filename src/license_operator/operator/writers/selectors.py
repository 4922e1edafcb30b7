"""Tells the API server which pools fail closed, and for which a failed webhook call is tried again."""

from license_operator.cluster.kinds import BINDING, MUTATING_WEBHOOKS
from license_operator.operator.installation import RETRY_WEBHOOK, binding_manifest, selecting
from license_operator.operator.writers.queue import Queue
from license_operator.operator.writers.term import Term
from license_operator.rules.gate import needs_decision


class SelectorWriter:
    def __init__(self, term: Term) -> None:
        self._api, self._licensing, self._installation = (
            term.api,
            term.store.licensing,
            term.store.installation,
        )
        self.queue: Queue[None] = term.queue("updating the admission selectors", self._update, workers=1)

    async def _update(self, _: None) -> None:
        pools = self._licensing.verdict().pools
        await self._bind(frozenset(name for name, verdict in pools.items() if verdict.state.blocked))
        await self._retry(
            frozenset(name for name, verdict in pools.items() if needs_decision(verdict, None, None))
        )

    async def _bind(self, blocked: frozenset[str]) -> None:
        installation, name = self._installation, self._installation.name
        policy_uid = installation.policy.get(name)
        if policy_uid is None or installation.binding.get(name) == (blocked or None):
            return
        if blocked:
            manifest = binding_manifest(name, policy_uid, blocked)
            installation.binding.observe(await self._api.apply(BINDING.path(name=name), manifest))
        else:
            await self._api.delete(BINDING.path(name=name))

    async def _retry(self, gated: frozenset[str]) -> None:
        mirror, name = self._installation.webhooks[MUTATING_WEBHOOKS], self._installation.name
        webhook, selector = (mirror.get(name) or {}).get(RETRY_WEBHOOK), selecting(gated)
        if webhook and webhook.object_selector != selector:
            patch = {
                "metadata": {"resourceVersion": mirror.version(name)},
                "webhooks": [{"name": RETRY_WEBHOOK, "objectSelector": selector}],
            }
            mirror.observe(await self._api.patch(MUTATING_WEBHOOKS.path(name=name), patch, "strategic-merge"))
