"""A notebook for a team, licensed by seat, with export as a paid feature.

Run it with `uvicorn app:app`, behind a proxy that logs users in and sets X-Forwarded-User.
"""

import os
from collections import defaultdict, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import Scope

from license_operator import sdk

licensing = sdk.AsyncClient()
notes: defaultdict[str, deque[str]] = defaultdict(lambda: deque(maxlen=100))


def user_of(scope: Scope) -> str | None:
    return Headers(scope=scope).get("X-Forwarded-User")


def logged_in(request: Request) -> str:
    """The middleware checks no seat for a request with no user, so every page of value demands one."""
    if user := user_of(request.scope):
        return user.casefold()
    raise HTTPException(401)


async def health(request: Request) -> Response:
    return PlainTextResponse("ok")


async def show_license(request: Request) -> Response:
    entitlement = sdk.current_entitlement()
    if entitlement is None:
        return JSONResponse({"state": "Unknown"})
    return JSONResponse(
        {
            "state": entitlement.state,
            "tier": entitlement.tier,
            "daysRemaining": entitlement.days_remaining,
            "warnings": entitlement.warnings,
            "export": entitlement.has_feature("export"),
        }
    )


async def join(request: Request) -> Response:
    """When no seat is left this raises `Denied`, which the middleware sends on as 409 SEAT_LIMIT."""
    seat = await licensing.put_seat(logged_in(request))
    return JSONResponse({"user": seat.id, "admitted": seat.admitted})


async def leave(request: Request) -> Response:
    await licensing.delete_seat(logged_in(request))
    return Response(status_code=204)


async def list_notes(request: Request) -> Response:
    return JSONResponse(list(notes[logged_in(request)]))


async def add_note(request: Request) -> Response:
    notes[logged_in(request)].append((await request.body()).decode(errors="replace"))
    return Response(status_code=201)


@sdk.requires_feature("export")
async def export(request: Request) -> Response:
    return PlainTextResponse("\n".join(notes[logged_in(request)]))


@asynccontextmanager
async def lifespan(app: Starlette) -> AsyncIterator[None]:
    async with licensing:
        yield


cache = os.environ.get("LICENSE_CACHE")
app = Starlette(
    routes=[
        Route("/healthz", health),
        Route("/license", show_license),
        Route("/account", join, methods=["PUT"]),
        Route("/account", leave, methods=["DELETE"]),
        Route("/notes", list_notes),
        Route("/notes", add_note, methods=["POST"]),
        Route("/export", export),
    ],
    middleware=[
        Middleware(
            sdk.ASGIMiddleware,
            user=user_of,
            # Someone who joins has no seat yet, and the operator judges that claim by itself.
            exempt=["/healthz", "/license", "/account"],
            cache=sdk.DiskCache(cache) if cache else None,
        )
    ],
    lifespan=lifespan,
)
