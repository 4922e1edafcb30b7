"""One way to call either client, and one to call either middleware."""

import asyncio
import inspect
from wsgiref.validate import validator

import httpx

from license_operator import sdk


class Blocking:
    """An AsyncClient behind the interface of a Client."""

    def __init__(self, *args, **options):
        self._client, self._runner = sdk.AsyncClient(*args, **options), asyncio.Runner()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._runner.run(self._client.aclose())
        self._runner.close()

    def __getattr__(self, name):
        async def call(*args, **options):
            result = getattr(self._client, name)(*args, **options)
            return [item async for item in result] if inspect.isasyncgen(result) else await result

        return lambda *args, **options: self._runner.run(call(*args, **options))


def outcome(response):
    return response.status_code if response.is_success else (response.status_code, response.json()["code"])


def page(path):
    """/feature/NAME and /role/NAME are guarded."""
    kind, _, name = path[1:].partition("/")
    if guard := {"feature": sdk.check_feature, "role": sdk.check_role}.get(kind):
        guard(name)
    return b"served"


class Site:
    def ask(self, path="/", method="GET", user=None):
        return outcome(self.request(path, method, user))

    def close(self):
        self.middleware.close()


class WsgiSite(Site):
    def __init__(self, source, app=None, **options):
        self.middleware = sdk.WSGIMiddleware(
            app or self.app, source, user=lambda environ: environ.get("HTTP_X_USER"), **options
        )

    @staticmethod
    def app(environ, start_response):
        body = page(environ["PATH_INFO"])
        start_response("200 OK", [("Content-Type", "text/plain")])
        return [body]

    def request(self, path="/", method="GET", user=None):
        with httpx.Client(transport=httpx.WSGITransport(validator(self.middleware))) as client:
            return client.request(method, f"http://127.0.0.1{path}", headers={"X-User": user or ""})


class AsgiSite(Site):
    def __init__(self, source, app=None, **options):
        self.middleware = sdk.ASGIMiddleware(app or self.app, source, user=self.user, **options)

    @staticmethod
    async def user(scope):
        return dict(scope["headers"]).get(b"x-user", b"").decode()

    @staticmethod
    async def app(scope, receive, send):
        body = page(scope["path"])
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body", "body": body})

    def request(self, path="/", method="GET", user=None):
        async def send():
            async with httpx.AsyncClient(transport=httpx.ASGITransport(self.middleware)) as client:
                return await client.request(method, f"http://127.0.0.1{path}", headers={"X-User": user or ""})

        return asyncio.run(send())
