"""Sockets, locks and threads must not be inherited by the workers that a server forks."""

import os
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class PerProcess(Generic[T]):
    """Goes by the process id, because servers that fork in C run no `os.register_at_fork` hook."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._values: dict[int, T] = {}

    def get(self) -> T:
        """Threads that race may each make one, and all get the same."""
        pid = os.getpid()
        value = self._values.get(pid)
        return self._values.setdefault(pid, self._make()) if value is None else value

    def pop(self) -> T | None:
        return self._values.pop(os.getpid(), None)
