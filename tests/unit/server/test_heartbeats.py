"""A heartbeat that is due to be stored, while nothing can be."""

import asyncio
from types import SimpleNamespace

import pytest

from license_operator.rules.book import Change, Collection
from license_operator.rules.claiming import HEARTBEAT_STORED_EVERY
from license_operator.server.application import ApplicationApi
from tests.unit.rules.story import START
from tests.unit.seats.office import Office


def put_node(desk, node_id):
    async def commit(pool, decide):
        raise TimeoutError

    store = SimpleNamespace(
        desk=lambda pool, now: desk,
        clock=SimpleNamespace(wall=lambda: desk.now),
        claims=SimpleNamespace(commit=commit),
    )
    committing = ApplicationApi(None, store)._commit(
        "default", Collection.NODES, node_id, lambda now: desk.put_node(node_id, None, None)
    )
    return asyncio.run(committing)


def test_an_enrolled_node_passes_and_a_new_one_does_not():
    office = Office()
    assert office.node("a") == "stored"
    desk = office.at(START + HEARTBEAT_STORED_EVERY).desk

    assert isinstance(put_node(desk, "a"), Change)
    with pytest.raises(TimeoutError):
        put_node(desk, "b")
