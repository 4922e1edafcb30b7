"""What the ASGI and the WSGI middleware share: the decision on a request, and the headers of the reply."""

import json
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from typing import Any

from license_operator.rules.users import MAX_ID_LENGTH
from license_operator.sdk.cache import DiskCache
from license_operator.sdk.client import Client
from license_operator.sdk.entitlement import Entitlement, present_period
from license_operator.sdk.errors import LicenseError, Unavailable, denied, invalid, unavailable
from license_operator.sdk.holder import Holder
from license_operator.sdk.keeper import Keeper

Source = str | Client | Entitlement | Callable[[], Entitlement] | None
Headers = list[tuple[str, str]]
Steps = Generator[tuple[Future[Any], float], None, None]
"""A decision that yields what it has to wait for, and for how long. Each middleware waits in its own way."""

PATIENCE = 3.0

_UNKNOWN = "The license cannot be checked just now. Try again."


class Checkpoint:
    def __init__(
        self, source: Source, exempt: Iterable[str], refresh: float, fail_open: bool, cache: DiskCache | None
    ) -> None:
        if not 0 < refresh <= 86400:
            raise ValueError("refresh must be a number of seconds above 0, and at most a day")
        paths = [exempt] if isinstance(exempt, str) else list(exempt)
        self._paths = frozenset(path.rstrip("/") for path in paths)
        self._folders = tuple(path[:-1] for path in paths if path.endswith("/*"))
        self._fail_open = fail_open
        self._keeper: Keeper | None = None
        self.entitlement: Callable[[], Entitlement | None]
        if source is None or isinstance(source, str | Client):
            client = source if isinstance(source, Client) else Client(source)
            holder = Holder(client, cache)
            self._keeper, self.entitlement = Keeper(client, holder, refresh), holder.usable
        elif cache:
            raise TypeError("for an embedded license, give the cache to verify()")
        elif isinstance(source, Entitlement):
            self.entitlement = lambda: source
        elif callable(source):
            self.entitlement = source
        else:
            raise TypeError("the source must be a pool's name, a Client, an Entitlement or a function")

    def start(self) -> None:
        if self._keeper:
            self._keeper.start()

    def stop(self) -> None:
        if self._keeper:
            self._keeper.stop()

    def is_exempt(self, path: str) -> bool:
        if path.rstrip("/") in self._paths:
            return True
        return path.startswith(self._folders) and ".." not in path.split("/")

    def admit(self, method: str) -> Steps:
        """Raises LicenseError."""
        if self._keeper and not (attempt := self._keeper.start()).done():
            # What a new process holds came from disk or from its parent, and may predate a renewal.
            held = self.entitlement()
            doubted = self._keeper.holder.rejected_at is not None
            if held is None or doubted or present_period(held).access.denial(method):
                yield attempt, PATIENCE
        self.check(method=method)

    def check(self, *, method: str = "GET", feature: str | None = None, role: str | None = None) -> None:
        if entitlement := self.entitlement():
            entitlement.check(method=method, feature=feature, role=role)
            return
        if not self._fails_open:
            raise unavailable(_UNKNOWN)

    @property
    def _fails_open(self) -> bool:
        return self._fail_open and not (self._keeper and self._keeper.holder.is_rejected)

    @property
    def counts_seats(self) -> bool:
        entitlement = self.entitlement() if self._keeper else None
        return entitlement is not None and "seats" in entitlement.limits

    def admit_user(self, user: str) -> Steps:
        """Raises LicenseError."""
        assert self._keeper is not None
        if len(user) > MAX_ID_LENGTH or not user.isprintable():
            raise invalid("user", f"must be one line of at most {MAX_ID_LENGTH} characters")
        answer, question = self._keeper.seat(user)
        if question:
            yield question, PATIENCE
            answer = (question.done() and question.result()) or answer
        if answer is None and not self._fails_open:
            raise unavailable(_UNKNOWN)
        if answer and answer.denial:
            raise denied(answer.denial)

    def headers(self) -> Headers:
        if (entitlement := self.entitlement()) is None:
            return [("X-License-State", "Unknown")]
        period = present_period(entitlement)
        state, warning = ("X-License-State", period.access.state.value), period.warning
        return [state, ("X-License-Warning", warning)] if warning else [state]


def problem_reply(error: LicenseError) -> tuple[int, Headers, bytes]:
    if isinstance(error, Unavailable):
        error = unavailable(_UNKNOWN)  # Its own detail can name parts of the cluster.
    body = json.dumps(error.problem).encode()
    headers = [
        ("Content-Type", "application/problem+json"),
        ("Content-Length", str(len(body))),
        ("Cache-Control", "no-store"),
        ("X-License-Code", error.code),
        ("X-License-Status", str(error.status)),
    ]
    return error.status, headers + ([("Retry-After", "1")] if error.status == 503 else []), body
