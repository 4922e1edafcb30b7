"""Saves what a vendor has said for good: revoked ids, and the replies that changed its keys."""

from license_operator.cluster import stored
from license_operator.cluster.api import ApiError
from license_operator.cluster.kinds import CONFIG_MAP
from license_operator.operator.writers.term import Term


async def save(term: Term, product: str) -> None:
    """By compare-and-swap, so that nothing is lost that another leader has stored."""
    records, namespace, name = term.store.records, term.store.settings.namespace, stored.vendor_name(product)
    if product not in records.unsaved_vendors:
        return
    version = records.mirror.version(name, namespace)
    manifest = stored.record_manifest(name, records.vendors[product], version)
    try:
        if version:
            records.mirror.observe(await term.api.patch(CONFIG_MAP.path(namespace, name), manifest))
        else:
            records.mirror.observe(await term.api.create(CONFIG_MAP.path(namespace), manifest))
    except ApiError as error:
        if error.status in (404, 409):
            await records.mirror.refresh()
        raise
