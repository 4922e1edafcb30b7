"""The routes of the application API. Both the router and the OpenAPI document are made from this table."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from license_operator.rules.book import Collection

POOL_ROOT = "/v1/pools/{pool}"
DOCUMENT_PATHS = ("/v1/openapi.json", "/openapi.json")


class Action(StrEnum):
    ENTITLEMENT = "getEntitlement"
    AUTHORIZE = "authorize"
    LIST = "list"
    PUT = "put"
    DELETE = "delete"


@dataclass(frozen=True, slots=True)
class Route:
    method: str
    path: str
    action: Action
    verb: str
    """What RBAC is asked about, with `subresource`."""
    collection: Collection | None = None

    @property
    def subresource(self) -> str:
        return "claims" if self.collection else "entitlement"

    @property
    def names_pool(self) -> bool:
        return self.path.startswith(POOL_ROOT)


def id_field(collection: Collection) -> str:
    return "name" if collection is Collection.TENANTS else "id"


def _routes(root: str, entitlement: str) -> Iterator[Route]:
    yield Route("GET", entitlement, Action.ENTITLEMENT, "get")
    yield Route("GET", f"{root}/authorize", Action.AUTHORIZE, "get")
    for collection in Collection:
        one = f"{root}/{collection}/{{{id_field(collection)}}}"
        yield Route("GET", f"{root}/{collection}", Action.LIST, "list", collection)
        yield Route("PUT", one, Action.PUT, "update", collection)
        yield Route("DELETE", one, Action.DELETE, "delete", collection)


ROUTES = (*_routes(POOL_ROOT, POOL_ROOT), *_routes("/v1", "/v1/entitlement"))
