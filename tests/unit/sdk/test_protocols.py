"""What is particular to ASGI or to WSGI, and the guards under a real framework."""

import asyncio
import os
import threading
import time

import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from hack.installation import eventually
from license_operator import sdk
from license_operator.times import DAY
from tests.unit.sdk.drivers import AsgiSite, WsgiSite, page
from tests.unit.sdk.peer import document, problem

DISABLED = (403, "MODULE_DISABLED")
TEXT = [("Content-Type", "text/plain")]


@pytest.fixture
def licensed(vendor):
    token = vendor.issue(exp=time.time() + DAY, tier="pro", features=["sso"], roles=["admin"])
    return sdk.verify(token, keys=vendor.public_pem)


def converse(middleware, scope, *incoming):
    """The messages that the server is sent. A function among the incoming ones is run in its turn."""
    pending, sent = list(incoming), []

    async def receive():
        while callable(message := pending.pop(0)):
            message()
        return message

    async def send(message):
        sent.append(message)

    asyncio.run(middleware(scope, receive, send))
    return sent


async def echo(scope, receive, send):
    await receive()
    await send({"type": "websocket.accept"})
    while (message := await receive())["type"] == "websocket.receive":
        page(message["text"])
        await send({"type": "websocket.send", "text": message["text"]})


def talk(source, *texts, **scope):
    incoming = [text if callable(text) else {"type": "websocket.receive", "text": text} for text in texts]
    scope = {"type": "websocket", "path": "/", **scope}
    ends = {"type": "websocket.connect"}, {"type": "websocket.disconnect"}
    sent = converse(sdk.ASGIMiddleware(echo, source), scope, ends[0], *incoming, ends[1])
    return [one.get("text") or one.get("reason") or one.get("status") or one["type"] for one in sent]


def test_a_websocket_is_closed_when_the_license_locks(licensed, clocks):
    said = talk(licensed, "/one", lambda: clocks.wait(30 * DAY), "/two")
    assert said == ["websocket.accept", "/one", "LICENSE_LOCKED"]
    assert talk(licensed, "/one") == ["LICENSE_LOCKED"]
    with_replies = talk(licensed, "/one", extensions={"websocket.http.response": {}})
    assert with_replies == [423, "websocket.http.response.body"]


def test_a_guard_closes_a_websocket(licensed):
    assert talk(licensed, "/feature/sso", "/feature/audit")[1:] == ["/feature/sso", "MODULE_DISABLED"]


def test_refreshing_lasts_as_long_as_the_lifespan(peer):
    before, started = set(threading.enumerate()), []

    def running():
        eventually(lambda: peer.requests, "the first call, before any request")
        started.extend(one for one in set(threading.enumerate()) - before if "license" in one.name)

    middleware = sdk.ASGIMiddleware(Starlette(), peer.client())
    messages = {"type": "lifespan.startup"}, running, {"type": "lifespan.shutdown"}
    sent = converse(middleware, {"type": "lifespan"}, *messages)
    assert [one["type"] for one in sent] == ["lifespan.startup.complete", "lifespan.shutdown.complete"]
    [thread] = started
    eventually(lambda: not thread.is_alive(), "the thread to end")


def test_exempt_paths_are_below_the_root_path(vendor):
    middleware = sdk.ASGIMiddleware(AsgiSite.app, sdk.verify([], keys=vendor.public_pem), exempt=["/healthz"])
    scope = {"type": "http", "method": "GET", "root_path": "/app"}
    assert converse(middleware, scope | {"path": "/app/healthz"})[0]["status"] == 200
    assert converse(middleware, scope | {"path": "/app/notes"})[0]["status"] == 423


@pytest.mark.parametrize(
    ("guard", "expected"),
    [
        (sdk.requires_feature("sso"), 200),
        (sdk.requires_feature("audit"), DISABLED),
        (sdk.requires_role("admin"), 200),
        (sdk.requires_role("auditor"), (403, "ROLE_NOT_LICENSED")),
    ],
)
def test_decorators_guard_sync_and_async_handlers(licensed, guard, expected):
    ran = []

    def blocking(request):
        ran.append(sdk.current_entitlement().tier)
        return PlainTextResponse("served")

    async def awaiting(request):
        return blocking(request)

    app = Starlette(routes=[Route("/sync", guard(blocking)), Route("/async", guard(awaiting))])
    site = AsgiSite(licensed, app)
    assert (site.ask("/sync"), site.ask("/async")) == (expected, expected)
    assert ran == (["pro", "pro"] if expected == 200 else [])


def test_a_guard_that_cannot_work_says_so():
    with pytest.raises(RuntimeError, match="Middleware"):
        sdk.check_feature("sso")
    for name in ("", print):
        with pytest.raises(TypeError):
            sdk.requires_feature(name)


def generator(environ, start_response):
    body = page(environ["PATH_INFO"])
    start_response("200 OK", TEXT)
    yield from (body[:3], body[3:])


def catches_everything(environ, start_response):
    try:
        status, body = "200 OK", page(environ["PATH_INFO"])
    except Exception:
        status, body = "500 Internal Server Error", b"oops"
    start_response(status, TEXT)
    return [body]


@pytest.mark.parametrize("app", [generator, catches_everything])
def test_guards_work_in_any_style_of_wsgi_application(licensed, app):
    site = WsgiSite(licensed, app)
    assert site.request("/feature/sso").text == "served"
    assert site.ask("/feature/audit") == DISABLED


def test_a_replaced_wsgi_body_is_still_closed(licensed):
    closed = []

    class Body(list):
        def close(self):
            closed.append(self)

    site = WsgiSite(licensed, lambda *call: Body(catches_everything(*call)))
    assert site.ask("/feature/audit") == DISABLED
    assert closed == [[b"oops"]]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_refreshes_by_itself(peer):
    site = WsgiSite(peer.client(), refresh=3600)
    assert site.ask() == 200
    peer.document = document("Suspended")
    if (child := os.fork()) == 0:
        try:
            eventually(lambda: site.ask() == (423, "LICENSE_LOCKED"), "the lock")
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    assert site.ask() == 200
    site.close()


@pytest.mark.parametrize("path", ["/sync", "/async"])
def test_a_clients_refusal_is_the_reply_under_starlette(peer, licensed, path):
    def blocking(request):
        peer.client().put_seat("user-1")

    async def awaiting(request):
        async with sdk.AsyncClient("default", **peer.options) as client:
            await client.put_seat("user-1")

    peer.always = problem(409, "SEAT_LIMIT")
    app = Starlette(routes=[Route("/sync", blocking), Route("/async", awaiting)])
    assert AsgiSite(licensed, app).ask(path) == (409, "SEAT_LIMIT")


def test_a_clients_refusal_is_the_reply_under_a_wsgi_catch_all(peer, licensed):
    def app(environ, start_response):
        try:
            peer.client().put_seat("user-1")
        except Exception:
            start_response("500 Internal Server Error", TEXT)
        return [b"oops"]

    peer.always = problem(409, "SEAT_LIMIT")
    assert WsgiSite(licensed, app).ask() == (409, "SEAT_LIMIT")


@pytest.mark.parametrize("status", [200, 402, 500])
def test_a_handler_that_catches_a_refusal_keeps_its_own_reply(peer, licensed, status):
    def handler(request):
        try:
            peer.client().put_seat("user-1")
        except sdk.Denied:
            return PlainTextResponse("mine", status)

    def wsgi(environ, start_response):
        response = handler(None)
        start_response(f"{response.status_code} Mine", TEXT)
        return [response.body]

    peer.always = problem(409, "SEAT_LIMIT")
    for site in (AsgiSite(licensed, Starlette(routes=[Route("/", handler)])), WsgiSite(licensed, wsgi)):
        response = site.request()
        assert (response.status_code, response.text) == (status, "mine")


def test_a_bug_after_a_caught_refusal_stays_a_bug(licensed):
    def handler(request):
        with pytest.raises(sdk.Denied):
            sdk.check_feature("audit")
        raise KeyError("bug")

    sent = []

    async def send(message):
        sent.append(message)

    middleware = sdk.ASGIMiddleware(Starlette(routes=[Route("/", handler)]), licensed)
    with pytest.raises(KeyError):
        asyncio.run(middleware({"type": "http", "method": "GET", "path": "/", "headers": []}, None, send))
    assert sent[0]["status"] == 500
