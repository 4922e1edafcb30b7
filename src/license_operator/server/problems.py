"""Replies of the application API: JSON, and errors as `application/problem+json`."""

import json
from http import HTTPStatus

import orjson
from aiohttp import web

from license_operator.rules.access import Denial


class Problem(Exception):
    def __init__(self, denial: Denial, field: str | None = None) -> None:
        self.denial, self.field = denial, field


def invalid(field: str, cause: str) -> Problem:
    return Problem(Denial(400, "INVALID_REQUEST", f"{field}: {cause}"), field)


def problem_response(denial: Denial, field: str | None = None, *, for_proxy: bool = False) -> web.Response:
    """`for_proxy` is for one that passes only 403 on, and no body. It rebuilds the reply from the headers."""
    body = {
        "title": HTTPStatus(denial.status).phrase,
        "status": denial.status,
        "code": denial.code,
        "detail": denial.detail,
    }
    if field:
        body["field"] = field
    headers = {
        "X-License-Code": denial.code,
        "X-License-Status": str(denial.status),
        "Cache-Control": "no-store",
    }
    if denial.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    elif denial.status == 503:
        headers["Retry-After"] = "1"
    if for_proxy:
        headers["X-License-Problem"] = json.dumps(body, separators=(",", ":"))
    return web.Response(
        status=403 if for_proxy else denial.status,
        body=orjson.dumps(body),
        content_type="application/problem+json",
        headers=headers,
    )


def json_response(body: object) -> web.Response:
    return web.Response(body=orjson.dumps(body), content_type="application/json")
