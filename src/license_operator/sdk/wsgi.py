"""The middleware for WSGI applications."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from contextvars import copy_context
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from license_operator.sdk.cache import DiskCache
from license_operator.sdk.checkpoint import Checkpoint, Headers, Source, Steps, problem_reply
from license_operator.sdk.errors import ANSWERED, LicenseError
from license_operator.sdk.visit import VISIT, Visit


class WSGIMiddleware:
    """Refuses the requests that the license does not allow, and lets the guards work in the rest."""

    def __init__(
        self,
        app: WSGIApplication,
        source: Source = None,
        *,
        user: Callable[[WSGIEnvironment], str | None] | None = None,
        exempt: Iterable[str] = (),
        refresh: float = 5.0,
        fail_open: bool = True,
        cache: DiskCache | None = None,
    ) -> None:
        self._app, self._user = app, user
        self._checkpoint = Checkpoint(source, exempt, refresh, fail_open, cache)

    def close(self) -> None:
        """Stop refreshing, until the next request."""
        self._checkpoint.stop()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        self._checkpoint.start()
        reply = _Reply(Visit(self._checkpoint), start_response)
        path = environ.get("PATH_INFO", "").encode("latin-1", "replace").decode(errors="replace")
        if not self._checkpoint.is_exempt(path):
            try:
                self._admit(environ)
            except LicenseError as error:
                return [reply.refuse(error)]
        return reply.run(self._app, environ)

    def _admit(self, environ: WSGIEnvironment) -> None:
        _follow(self._checkpoint.admit(environ["REQUEST_METHOD"]))
        if self._user and self._checkpoint.counts_seats and (user := self._user(environ)) not in (None, ""):
            _follow(self._checkpoint.admit_user(str(user)))


class _Reply:
    def __init__(self, visit: Visit, start_response: StartResponse) -> None:
        self._visit, self._start_response = visit, start_response
        self._started = False
        self._problem: bytes | None = None
        self._body: Iterable[bytes] = ()
        self._context = copy_context()

    def run(self, app: WSGIApplication, environ: WSGIEnvironment) -> Iterable[bytes]:
        # Not in a context of its own, which would hide the application's variables from outer layers.
        token = VISIT.set(self._visit)
        try:
            self._body = app(environ, self._start)
            self._context = copy_context()
        except ANSWERED as error:
            return [self.refuse(error)]
        finally:
            VISIT.reset(token)
        # The server can send a list or a file faster than an iterator.
        return self._body if self._started and self._problem is None else self

    def refuse(self, error: LicenseError) -> bytes:
        status, headers, self._problem = problem_reply(error)
        line = f"{status} {HTTPStatus(status).phrase}"
        if self._started:  # The server raises the error again if the first headers have gone out.
            self._start_response(line, headers, sys.exc_info())
        else:
            self._start_response(line, headers)
        self._started = True
        return self._problem

    def __iter__(self) -> Iterator[bytes]:
        """An application that is a generator runs only now."""
        try:
            chunks = self._context.run(iter, self._body)
            while (chunk := self._context.run(next, chunks, None)) is not None and self._problem is None:
                yield chunk
        except ANSWERED as error:
            if self._problem is None:
                self.refuse(error)
        if self._problem is not None:
            yield self._problem

    def close(self) -> None:
        if close := getattr(self._body, "close", None):
            self._context.run(close)

    def _start(self, status: str, headers: Headers, exc_info: Any = None, /) -> Callable[[bytes], object]:
        if status.startswith("500") and not self._started and (refusal := self._visit.cause_of_500()):
            self.refuse(refusal)
            return lambda _: None
        self._started = True
        return self._start_response(status, headers + self._visit.checkpoint.headers(), exc_info)


def _follow(steps: Steps) -> None:
    for future, patience in steps:
        wait([future], patience)
