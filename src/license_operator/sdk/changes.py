"""Tells this process's middleware of the seats that its clients change."""

from collections.abc import Callable
from weakref import WeakMethod

from license_operator.sdk.settings import Settings

Listener = Callable[[str], None]

_listeners: dict[WeakMethod[Listener], tuple[str, str]] = {}


def listen(settings: Settings, method: Listener) -> None:
    """For as long as the method's object lives."""
    _listeners[WeakMethod(method, _listeners.pop)] = settings.url, settings.pool


def seat_changed(settings: Settings, user: str) -> None:
    for reference, pool in _listeners.copy().items():
        if pool == (settings.url, settings.pool) and (method := reference()):
            method(user)
