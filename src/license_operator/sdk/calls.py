"""Each route of the API as a value, which the sync and the async client then send."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import ceil
from typing import Generic, TypeVar
from urllib.parse import quote, urlencode

from license_operator.sdk import replies
from license_operator.sdk.errors import invalid
from license_operator.sdk.replies import Json
from license_operator.sdk.results import Authorization, Claim, Seat
from license_operator.times import format_time

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Call(Generic[T]):
    method: str
    target: str
    """The path below the pool's, with its query."""
    read: Callable[[Json], T]
    body: Json | None = None


ENTITLEMENT = Call("GET", "", replies.entitlement)


def authorize(user: str | None, method: str, feature: str | None, role: str | None) -> Call[Authorization]:
    query = _query({"user": user, "method": method, "feature": feature, "role": role})
    return Call("GET", f"/authorize?{query}", replies.authorization)


def put_seat(
    user: str, role: str | None, status: str, created_at: datetime | None, expires_at: datetime | None
) -> Call[Seat]:
    body = {"role": role, "status": status, "createdAt": _time(created_at), "expiresAt": _time(expires_at)}
    return Call("PUT", _one("seats", user), replies.seat, _given(body))


def put_node(node: str, customer_id: str | None, role: str | None) -> Call[Claim]:
    return Call("PUT", _one("nodes", node), replies.claim, _given({"customerId": customer_id, "role": role}))


def put_tenant(name: str) -> Call[Claim]:
    return Call("PUT", _one("tenants", name), replies.claim, {})


def put_runtime(runtime: str, ttl: float | timedelta | None) -> Call[Claim]:
    seconds = ttl.total_seconds() if isinstance(ttl, timedelta) else ttl
    body = {} if seconds is None else {"ttl": ceil(seconds)}
    return Call("PUT", _one("runtimes", runtime), replies.claim, body)


def delete(collection: str, claim_id: str) -> Call[None]:
    return Call("DELETE", _one(collection, claim_id), lambda _: None)


def page(
    collection: str, read: Callable[[Json], T], size: int | None, after: str | None
) -> Call[tuple[list[T], str | None]]:
    """Gives its items, and where the next page starts."""
    target = f"/{collection}?{_query({'limit': size, 'continue': after})}"
    return Call("GET", target, lambda body: ([read(one) for one in body["items"]], body.get("continue")))


def segment(field: str, text: str) -> str:
    """As one part of a path. Those refused here would lead to another route, however they were escaped."""
    if text in ("", ".", ".."):
        raise invalid(field, "must begin with a letter or digit")
    return quote(text, safe="", errors="replace")


def _one(collection: str, claim_id: str) -> str:
    return f"/{collection}/{segment('name' if collection == 'tenants' else 'id', claim_id)}"


def _given(values: Mapping[str, object]) -> Json:
    return {name: value for name, value in values.items() if value is not None}


def _query(values: Mapping[str, object]) -> str:
    return urlencode(_given(values), quote_via=quote, errors="replace")


def _time(moment: datetime | None) -> str | None:
    return None if moment is None else format_time(moment.timestamp())
