"""The middleware for ASGI applications on asyncio."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from typing import Any

from license_operator.sdk.cache import DiskCache
from license_operator.sdk.checkpoint import Checkpoint, Headers, Source, Steps, problem_reply
from license_operator.sdk.errors import ANSWERED, LicenseError
from license_operator.sdk.visit import VISIT, Visit

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]

_POLICY_VIOLATION = 1008
_STARTS = ("http.response.start", "websocket.accept", "websocket.http.response.start")


class ASGIMiddleware:
    """Refuses the requests that the license does not allow, and lets the guards work in the rest."""

    def __init__(
        self,
        app: App,
        source: Source = None,
        *,
        user: Callable[[Scope], Awaitable[str | None] | str | None] | None = None,
        exempt: Iterable[str] = (),
        refresh: float = 5.0,
        fail_open: bool = True,
        cache: DiskCache | None = None,
    ) -> None:
        self._app, self._user = app, user
        self._checkpoint = Checkpoint(source, exempt, refresh, fail_open, cache)

    def close(self) -> None:
        """Stop refreshing, until the next request. The end of the lifespan does this."""
        self._checkpoint.stop()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._checkpoint.start()
        if scope["type"] in ("http", "websocket"):
            await self._serve(scope, receive, send)
            return
        try:
            await self._app(scope, receive, send)
        finally:
            if scope["type"] == "lifespan":
                self.close()

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        visit = Visit(self._checkpoint)
        reply = _Reply(visit, scope, receive, send)
        exempt = self._checkpoint.is_exempt(_path(scope))
        if not exempt:
            try:
                await self._admit(scope)
            except LicenseError as error:
                await reply.refuse(error)
                return
        watched = scope["type"] == "websocket" and not exempt
        token = VISIT.set(visit)
        try:
            await self._app(scope, reply.receive_until_locked if watched else receive, reply.send)
        except ANSWERED as error:
            if not await reply.refuse(error):
                raise
        finally:
            VISIT.reset(token)

    async def _admit(self, scope: Scope) -> None:
        await _follow(self._checkpoint.admit(scope.get("method", "GET")))
        if self._user and self._checkpoint.counts_seats:
            named = self._user(scope)
            user = await named if inspect.isawaitable(named) else named
            if user not in (None, ""):
                await _follow(self._checkpoint.admit_user(str(user)))


class _Reply:
    def __init__(self, visit: Visit, scope: Scope, receive: Receive, send: Send) -> None:
        self._visit, self._scope, self._receive, self._send = visit, scope, receive, send
        self._last_sent = ""
        self._refused = False

    async def send(self, message: Message) -> None:
        if self._refused:
            return
        if message["type"] in _STARTS:
            if message.get("status") == 500 and (refusal := self._visit.cause_of_500()):
                await self.refuse(refusal)
                return
            headers = [*message.get("headers", ()), *_encoded(self._visit.checkpoint.headers())]
            message = {**message, "headers": headers}
        self._last_sent = message["type"]
        await self._send(message)

    async def receive_until_locked(self) -> Message:
        """A websocket can outlive the license that let it open."""
        message = await self._receive()
        if message["type"] == "websocket.receive":
            try:
                self._visit.checkpoint.check()
            except LicenseError as error:
                await self.refuse(error)
                return {"type": "websocket.disconnect", "code": _POLICY_VIOLATION, "reason": error.code}
        return message

    async def refuse(self, error: LicenseError) -> bool:
        """False when the application's own reply has gone too far to be replaced."""
        if self._refused:
            return True
        websocket = self._scope["type"] == "websocket"
        can_reply = not websocket or "websocket.http.response" in (self._scope.get("extensions") or {})
        if can_reply and not self._last_sent:
            kind = "websocket.http.response" if websocket else "http.response"
            status, headers, body = problem_reply(error)
            await self._send({"type": f"{kind}.start", "status": status, "headers": _encoded(headers)})
            await self._send({"type": f"{kind}.body", "body": body})
        elif websocket and self._last_sent in ("", "websocket.accept", "websocket.send"):
            await self._send({"type": "websocket.close", "code": _POLICY_VIOLATION, "reason": error.code})
        else:
            return False
        self._refused = True
        return True


async def _follow(steps: Steps) -> None:
    for future, patience in steps:
        # Unlike `wait_for`, this never cancels the future, which other requests share.
        await asyncio.wait([asyncio.wrap_future(future)], timeout=patience)


def _path(scope: Scope) -> str:
    """As the application's own routes have it."""
    path: str = scope["path"]
    root = scope.get("root_path", "")
    return path.removeprefix(root) if path.startswith(f"{root}/") else path


def _encoded(headers: Headers) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode(), value.encode()) for name, value in headers]
