"""The OpenAPI document of the application API."""

import json
from functools import cache
from typing import NamedTuple

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from license_operator import names
from license_operator.cluster.api import Object
from license_operator.resources.common import Model
from license_operator.rules.book import Collection
from license_operator.rules.states import PoolState
from license_operator.rules.users import MAX_ID_LENGTH
from license_operator.server import inputs, replies
from license_operator.server.codes import CODES
from license_operator.server.routes import DOCUMENT_PATHS, ROUTES, Action, Route, id_field

_SCHEMAS = "#/components/schemas/{model}"
_TEXT = {"type": "string", "maxLength": MAX_ID_LENGTH}

_ANYWHERE = ("INVALID_REQUEST", "UNAUTHENTICATED", "FORBIDDEN", "INTERNAL_ERROR", "UNAVAILABLE")
_LOCKS = ("LICENSE_LOCKED", "LICENSE_REVOKED", "LICENSE_REQUIRED")
_REFUSALS = (*_LOCKS, "LICENSE_READ_ONLY", "MODULE_DISABLED", "ROLE_NOT_LICENSED", "SEAT_BLOCKED")
_ON_LEDGER = ("POOL_NOT_FOUND", "LEDGER_UNREADABLE")
_ON_PUT = (
    *_LOCKS,
    "LICENSE_READ_ONLY",
    "ENROLLMENT_BLOCKED",
    "LEDGER_FULL",
    "BODY_TIMEOUT",
    "BODY_TOO_LARGE",
)


class _Claims(NamedTuple):
    summary: str
    body: type[inputs.Body]
    item: type[Model]
    page: type[Model]
    put_codes: tuple[str, ...]
    delete_codes: tuple[str, ...] = ()


_CLAIMS = {
    Collection.SEATS: _Claims(
        "Invite, activate or deactivate a user",
        inputs.SeatBody,
        replies.Seat,
        replies.SeatPage,
        ("SEAT_LIMIT", "SEAT_DECLARED"),
        ("SEAT_DECLARED",),
    ),
    Collection.NODES: _Claims(
        "Enrol an outside node, or send its heartbeat",
        inputs.NodeBody,
        replies.Node,
        replies.NodePage,
        ("NODE_LIMIT", "CUSTOMER_MISMATCH", "ROLE_NOT_LICENSED"),
    ),
    Collection.TENANTS: _Claims(
        "Add a tenant",
        inputs.TenantBody,
        replies.Tenant,
        replies.TenantPage,
        ("TENANT_LIMIT", "TENANT_NOT_ALLOWED"),
    ),
    Collection.RUNTIMES: _Claims(
        "Take or renew a runtime license",
        inputs.RuntimeBody,
        replies.Runtime,
        replies.RuntimePage,
        ("CREDITS_EXHAUSTED", "OWNER_KEY_UNUSABLE"),
    ),
}


def _header(description: str, *, required: bool = True, **schema: object) -> Object:
    return {"description": description, "required": required, "schema": {"type": "string", **schema}}


_HEADERS = {
    "X-License-State": _header("The pool's state.", enum=[*PoolState]),
    "X-License-Warning": _header("When the license expires or expired, for people.", required=False),
    "X-License-Code": _header("The problem's `code`."),
    "X-License-Status": _header("The problem's `status`.", pattern="^[45][0-9]{2}$"),
    "X-License-Problem": _header(
        "With `denyStatus`, the whole problem as ASCII JSON, for a proxy that drops the body. "
        "It is absent when the fault is the caller's own token or rights.",
        required=False,
    ),
    "Cache-Control": _header("The answer can change at any time.", enum=["no-store"]),
    "WWW-Authenticate": _header("The scheme to use.", enum=["Bearer"]),
    "Retry-After": _header("Seconds to wait.", pattern="^[0-9]+$"),
}
_HEADERS_BY_STATUS = {401: ("WWW-Authenticate",), 503: ("Retry-After",)}


def _parameter(place: str, name: str, description: str, schema: Object) -> Object:
    required = place == "path"
    return {"name": name, "in": place, "description": description, "required": required, "schema": schema}


_QUESTION = [
    _parameter("query", "user", "Who asks. With no user, seats are not checked.", _TEXT),
    _parameter("query", "method", "The HTTP method of the user's request. By default GET.", _TEXT),
    _parameter("query", "feature", "A feature that the request needs, or an old name of one.", _TEXT),
    _parameter("query", "role", "A role that the request needs.", _TEXT),
    _parameter(
        "query",
        "denyStatus",
        "Send every refusal of the user's request as 403, for a proxy that passes no other status on.",
        {"type": "integer", "enum": [403]},
    ),
    *(
        _parameter("header", name, "The user, if the query has none. All such headers must agree.", _TEXT)
        for name in inputs.USER_HEADERS
    ),
    *(
        _parameter("header", name, "The method, if the query has none. One that writes wins.", _TEXT)
        for name in inputs.METHOD_HEADERS
    ),
]
_PAGING = [
    _parameter(
        "query",
        "limit",
        "The most entries on a page.",
        {"type": "integer", "minimum": 1, "maximum": inputs.MAX_PAGE, "default": inputs.DEFAULT_PAGE},
    ),
    _parameter("query", "continue", "The value that the previous page gave.", {"type": "string"}),
]
_POOL = _parameter(
    "path", "pool", "A LicensePool's name.", {"type": "string", "pattern": inputs.POOL_PATTERN}
)
_ID_SCHEMA = _TEXT | {
    "examples": ["id-1"],
    "pattern": r"^[\p{L}\p{N}_-][\p{L}\p{M}\p{N}" + inputs.ID_PUNCTUATION.replace("\\", "\\\\") + "]*$",
}


class _UntitledFields(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


@cache
def document_text() -> str:
    return json.dumps(document(), indent=2) + "\n"


def document() -> Object:
    paths: dict[str, Object] = {}
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    for path, name in zip(DOCUMENT_PATHS, ("getDocument", "getDocumentAtRoot"), strict=True):
        reply = {
            "description": "OpenAPI 3.1.",
            "content": {"application/json": {"schema": {"type": "object"}}},
        }
        operation = {"operationId": name, "summary": "This document", "security": []}
        paths[path] = {"get": operation | {"responses": {"200": reply}}}
    token = {"type": "http", "scheme": "bearer", "description": "A ServiceAccount token."}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": f"{names.APP} application API",
            "version": "1",
            "description": f"A route that names no pool is for the pool `{inputs.DEFAULT_POOL}`. "
            "Every GET also answers HEAD. Any other path is 404 `NOT_FOUND`, "
            "and any other method 405 `METHOD_NOT_ALLOWED`.",
        },
        "servers": [
            {
                "url": "https://{release}.{namespace}.svc:8443",
                "variables": {"release": {"default": names.APP}, "namespace": {"default": "license-system"}},
            }
        ],
        "security": [{"serviceAccount": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"serviceAccount": token},
            "parameters": {one["name"]: one for one in (*_QUESTION, *_PAGING, _POOL)},
            "headers": _HEADERS,
            "schemas": _schemas(),
        },
    }


def _schemas() -> Object:
    models: list[type[Model]] = [replies.Problem, replies.Entitlement, replies.Allowed]
    models += (model for claims in _CLAIMS.values() for model in (claims.body, claims.page))
    _, schema = models_json_schema(
        [(model, "validation") for model in models], ref_template=_SCHEMAS, schema_generator=_UntitledFields
    )
    return dict(schema["$defs"])


def _operation(route: Route) -> Object:
    own = _claims_operation(route, route.collection) if route.collection else _pool_operation(route)
    return own | {
        "operationId": own["operationId"] + ("" if route.names_pool else "InDefaultPool"),
        "description": f"Needs the verb `{route.verb}` on `licensepools/{route.subresource}`.",
        "tags": [route.collection or route.subresource],
        "parameters": [*(_shared([_POOL]) if route.names_pool else ()), *own.get("parameters", ())],
    }


def _pool_operation(route: Route) -> Object:
    if route.action is Action.ENTITLEMENT:
        reply = _reply("The entitlement, in whatever state the pool is.", replies.Entitlement)
        return {
            "operationId": route.action,
            "summary": "What the pool allows, what it uses, and what comes next",
            "responses": {"200": reply, **_problems("POOL_NOT_FOUND")},
        }
    reply = _reply("The request may be served.", replies.Allowed)
    reply["headers"] = _headers("X-License-State", "X-License-Warning", "Cache-Control")
    problems = _problems(*_REFUSALS)
    problems["403"]["description"] += "\n\nWith `denyStatus`, also the problems of 400 and 423."
    problems["403"]["headers"] |= _headers("X-License-Problem")
    return {
        "operationId": route.action,
        "summary": "Whether this user may do this now",
        "parameters": _shared(_QUESTION),
        "responses": {"200": reply, **problems},
    }


def _claims_operation(route: Route, collection: Collection) -> Object:
    claims = _CLAIMS[collection]
    if route.action is Action.LIST:
        return {
            "operationId": f"{route.action}{collection.title()}",
            "summary": f"List the {collection}, with who is admitted",
            "parameters": _shared(_PAGING),
            "responses": {"200": _reply("One page.", claims.page), **_problems(*_ON_LEDGER)},
        }
    operation = {
        "operationId": f"{route.action}{claims.item.__name__}",
        "parameters": [
            _parameter("path", id_field(collection), f"At most {MAX_ID_LENGTH} bytes of UTF-8.", _ID_SCHEMA)
        ],
    }
    if route.action is Action.DELETE:
        reply = {"description": "It is released, or was never claimed."}
        return operation | {
            "summary": f"Release a {claims.item.__name__.lower()}, in any state of the pool",
            "responses": {"204": reply, **_problems(*_ON_LEDGER, *claims.delete_codes)},
        }
    body = _reply(f"At most {inputs.MAX_BODY} bytes. With none, the defaults apply.", claims.body)
    reply = _reply("The claim is stored, or already was.", claims.item)
    return operation | {
        "summary": claims.summary,
        "requestBody": body | {"required": False},
        "responses": {"200": reply, **_problems(*_ON_LEDGER, *_ON_PUT, *claims.put_codes)},
    }


def _reply(description: str, model: type[Model], media_type: str = "application/json") -> Object:
    schema = {"$ref": _SCHEMAS.format(model=model.__name__)}
    return {"description": description, "content": {media_type: {"schema": schema}}}


def _problems(*own: str) -> dict[str, Object]:
    by_status: dict[int, list[str]] = {}
    for code in (*_ANYWHERE, *own):
        by_status.setdefault(CODES[code].status, []).append(f"- `{code}`: {CODES[code].meaning}")
    always = ("X-License-Code", "X-License-Status", "Cache-Control")
    return {
        str(status): _reply("\n".join(lines), replies.Problem, "application/problem+json")
        | {"headers": _headers(*always, *_HEADERS_BY_STATUS.get(status, ()))}
        for status, lines in sorted(by_status.items())
    }


def _headers(*header_names: str) -> Object:
    return {name: {"$ref": f"#/components/headers/{name}"} for name in header_names}


def _shared(parameters: list[Object]) -> list[Object]:
    return [{"$ref": f"#/components/parameters/{one['name']}"} for one in parameters]
