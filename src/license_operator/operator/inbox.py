"""How the watches tell the leader what has changed."""

import asyncio
from collections import defaultdict
from collections.abc import Hashable
from enum import Enum, auto
from typing import Any


class Topic(Enum):
    VERDICT = auto()
    """An input of the state machine."""
    POOL = auto()
    """A pod or a workload of the pool with this name."""
    NAMESPACES = auto()
    NODES = auto()
    LICENSE_STATUS = auto()
    POOL_STATUS = auto()
    PINNING_STATUS = auto()
    CLAIMS = auto()
    """The claims or the roster of the pool with this name."""
    ROSTERS = auto()
    CA_COPIES = auto()
    HISTORY = auto()
    """A writer has changed it, so it has to be saved."""
    RECORD = auto()
    BINDING = auto()
    CERTIFICATES = auto()
    WORKLOAD_LEFT = auto()
    """A stopped workload that was deleted or lost its pool label."""
    POD_LEFT = auto()
    """A waiting pod that was deleted or lost its pool label."""
    REQUEST = auto()


class Inbox:
    """On a replica that does not lead it is closed, and what is posted is dropped."""

    def __init__(self) -> None:
        self.open = False
        self.wake = asyncio.Event()
        self._posted: dict[Topic, set[Any]] = defaultdict(set)

    def post(self, topic: Topic, subject: Hashable = None) -> None:
        if self.open:
            self._posted[topic].add(subject)
            self.wake.set()

    def take(self) -> dict[Topic, set[Any]]:
        posted, self._posted = self._posted, defaultdict(set)
        self.wake.clear()
        return posted
