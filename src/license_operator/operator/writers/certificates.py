"""Keeps the TLS Secret in date, and the webhook configurations trusting it."""

import base64

from license_operator.cluster import certificates, stored
from license_operator.cluster.kinds import SECRET
from license_operator.operator.writers.queue import Queue
from license_operator.operator.writers.term import Term


class CertificateWriter:
    def __init__(self, term: Term) -> None:
        self._api, self._store = term.api, term.store
        self.queue: Queue[None] = term.queue("renewing the webhook certificates", self._renew, workers=1)

    async def _renew(self, _: None) -> None:
        store, settings = self._store, self._store.settings
        service = f"{settings.name}.{settings.namespace}"
        hosts = (f"{service}.svc", service, f"{service}.svc.cluster.local")
        material = certificates.renew(
            store.tls, hosts, settings.certificate_lifetime, store.clock.wall(), trusted=store.tls_is_trusted
        )
        if material != store.tls:
            secrets, name = store.licensing.secrets, store.tls_secret
            version = secrets.version(name, settings.namespace)
            manifest = stored.secret_manifest(name, "tls", material, version)
            if version:
                secrets.observe(await self._api.replace(SECRET.path(settings.namespace, name), manifest))
            else:
                secrets.observe(await self._api.create(SECRET.path(settings.namespace), manifest))
        await self._publish(material[certificates.CA])
        self.queue.add(None, min(settings.certificate_lifetime / 30, 60))

    async def _publish(self, authorities: bytes) -> None:
        """Helm owns the configurations, and leaves `caBundle` to us."""
        installation = self._store.installation
        config = {"caBundle": base64.b64encode(authorities).decode()}
        for kind, mirror in installation.webhooks.items():
            webhooks = mirror.get(installation.name) or {}
            if stale := [name for name, webhook in webhooks.items() if webhook.ca_bundle != authorities]:
                patch = {
                    "metadata": {"resourceVersion": mirror.version(installation.name)},
                    "webhooks": [{"name": name, "clientConfig": config} for name in stale],
                }
                mirror.observe(
                    await self._api.patch(kind.path(name=installation.name), patch, "strategic-merge")
                )
