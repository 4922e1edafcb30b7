"""Saves what a vendor has said for good: revoked ids, and the replies that changed its keys."""

from collections.abc import Callable

from license_operator.cluster import stored
from license_operator.cluster.api import ApiError
from license_operator.cluster.kinds import CONFIG_MAP
from license_operator.cluster.stored import VendorDocument
from license_operator.operator.writers.term import Term


async def amend(term: Term, product: str, change: Callable[[VendorDocument], VendorDocument]) -> None:
    """By compare-and-swap, so that a list and a check-in cannot undo each other."""
    records, namespace, name = term.store.records, term.store.settings.namespace, stored.vendor_name(product)
    while True:
        before = records.vendors.get(product) or VendorDocument(product=product)
        if (after := change(before)) == before:
            return
        version = records.mirror.version(name, namespace)
        manifest = stored.record_manifest(name, after, version)
        try:
            if version:
                records.mirror.observe(await term.api.patch(CONFIG_MAP.path(namespace, name), manifest))
            else:
                records.mirror.observe(await term.api.create(CONFIG_MAP.path(namespace), manifest))
            return
        except ApiError as error:
            if error.status not in (404, 409):
                raise
            await records.mirror.refresh()
