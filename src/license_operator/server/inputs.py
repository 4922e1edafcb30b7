"""What applications send: ids, queries, forward-auth headers and bodies. Each fault names its field."""

import asyncio
import contextlib
import re
import unicodedata
from dataclasses import dataclass
from typing import Annotated, TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError
from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, ValidationError, WithJsonSchema

from license_operator.resources.common import Model
from license_operator.rules.access import SAFE_METHODS, Denial
from license_operator.rules.users import MAX_ID_LENGTH, Role, Status, fold
from license_operator.server.problems import Problem, invalid
from license_operator.times import DAY, DURATION_PATTERN, parse_duration, parse_time
from license_operator.tokens.quoting import printable

MAX_BODY = 16 * 1024
BODY_PATIENCE = 3.0
DEFAULT_PAGE, MAX_PAGE = 500, 5000
DEFAULT_POOL = "default"
ID_PUNCTUATION = "._@+:|='#~\\-"
POOL_PATTERN = r"^[a-z0-9]([-a-z0-9.]{0,61}[a-z0-9])?$"
USER_HEADERS = ("X-Forwarded-User", "X-Auth-Request-User", "Remote-User")
METHOD_HEADERS = ("X-Forwarded-Method", "X-Original-Method")

_ID = re.compile(rf"[\w-][\w{re.escape(ID_PUNCTUATION)}]*")
_PARAMETERS = frozenset({"user", "method", "feature", "role", "denyStatus"})
_POOL = re.compile(POOL_PATTERN)


def _time(text: str) -> str:
    parse_time(text)
    return text


def _time_to_live(value: object) -> str | int:
    """One check for both forms, since a union would report the fault of the form that was not meant."""
    with contextlib.suppress(ValueError):
        if isinstance(value, str) and 1 <= parse_duration(value) <= DAY:
            return value
    if type(value) is int and 1 <= value <= DAY:
        return value
    raise ValueError("must be from 1s to 24h, as a duration like 5m or a whole number of seconds")


_TTL_FORMS = [
    {"type": "string", "pattern": DURATION_PATTERN.replace("forever|", "")},
    {"type": "integer", "minimum": 1, "maximum": int(DAY)},
]
_Time = Annotated[str, AfterValidator(_time), Field(json_schema_extra={"format": "date-time"})]
_Text = Annotated[str, Field(max_length=MAX_ID_LENGTH)]


class Body(Model):
    model_config = ConfigDict(extra="forbid", populate_by_name=False)


class SeatBody(Body):
    id: _Text | None = Field(default=None, description="If given, it must be the id in the path.")
    role: Role | None = Field(default=None, description="By default the role it has, or User.")
    status: Status = Field(default=Status.ACTIVE, description="Active users hold a seat.")
    created_at: _Time | None = Field(
        default=None, description="Older users come first. By default, the first claim."
    )
    expires_at: _Time | None = Field(default=None, description="When an invitation lapses.")


class NodeBody(Body):
    customer_id: _Text | None = Field(default=None, description="If given, it must be the pool's customer.")
    role: _Text | None = Field(default=None, description="If given, it must be a licensed role.")


class TenantBody(Body):
    pass


class RuntimeBody(Body):
    ttl: Annotated[str | int, PlainValidator(_time_to_live), WithJsonSchema({"anyOf": _TTL_FORMS})] = Field(
        default="5m",
        description="Its time to live, from 1s to 24h: a duration, or a number of seconds.",
        examples=["5m", 300],
    )

    @property
    def seconds(self) -> float:
        return parse_duration(self.ttl) if isinstance(self.ttl, str) else self.ttl


B = TypeVar("B", bound=Body)


async def read_body(request: web.Request, model: type[B]) -> B:
    """An empty one stands for the defaults."""
    data = await _receive(request)
    try:
        return model.model_validate_json(data.strip() or b"{}")
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        field = printable(str(first["loc"][0]), 60) if first["loc"] else ""
        raise invalid(field or "body", printable(first["msg"].removeprefix("Value error, "), 300)) from None


async def _receive(request: web.Request) -> bytes:
    too_large = Problem(Denial(413, "BODY_TOO_LARGE", f"body: must be at most {MAX_BODY} bytes."), "body")
    if (request.content_length or 0) > MAX_BODY:
        raise too_large
    if request.headers.get("Content-Encoding", "identity").lower() != "identity":
        raise invalid("body", "must be sent with no Content-Encoding")
    data = b""
    try:
        async with asyncio.timeout(BODY_PATIENCE):
            async for chunk in request.content.iter_chunked(MAX_BODY):
                if len(data := data + chunk) > MAX_BODY:
                    raise too_large
    except TimeoutError:
        late = Denial(408, "BODY_TIMEOUT", f"body: must arrive within {BODY_PATIENCE:.0f} seconds.")
        raise Problem(late, "body") from None
    except (web.RequestPayloadError, HttpProcessingError, OSError):
        raise invalid("body", "cannot be read as its headers describe") from None
    return data


def pool_of(request: web.Request) -> str:
    pool = request.match_info.get("pool", DEFAULT_POOL)
    if not _POOL.fullmatch(pool):
        raise invalid(
            "pool", "must be a LicensePool's name: up to 63 lower-case letters, digits, dots and hyphens"
        )
    return pool


def claim_id(request: web.Request, field: str) -> str:
    text = request.match_info[field]
    # Many scripts write their vowels and accents as marks, which `\w` leaves out.
    unmarked = text[:1] + "".join(c for c in text[1:] if not unicodedata.category(c).startswith("M"))
    if len(text.encode(errors="replace")) > MAX_ID_LENGTH or not _ID.fullmatch(unmarked):
        raise invalid(
            field,
            f"must begin with a letter, digit, _ or -, go on with those or any of {ID_PUNCTUATION} "
            f"and have at most {MAX_ID_LENGTH} bytes",
        )
    return text


@dataclass(slots=True)
class Question:
    user: str | None
    method: str
    feature: str | None
    role: str | None


def question(request: web.Request) -> Question:
    """The query wins over headers. Those of another proxy may be the client's own, so none can loosen."""
    query, headers = request.query, request.headers
    if len(query) > 1 and len(set(query)) < len(query):
        raise invalid("query", "a parameter is given twice")
    if not _PARAMETERS.issuperset(query):  # A misspelt one would otherwise let everyone in.
        unknown = next(name for name in query if name not in _PARAMETERS)
        raise invalid(printable(unknown, 60), f"is not a parameter; use {', '.join(sorted(_PARAMETERS))}")
    user, method = query.get("user"), query.get("method")
    if not user:
        users = [value for name in USER_HEADERS for value in headers.getall(name, ()) if value]
        if len(users) > 1 and len(set(map(fold, users))) > 1:
            raise invalid("user", f"the headers {', '.join(USER_HEADERS)} name different users")
        user = users[0] if users else None
    if not method:
        methods = (value for name in METHOD_HEADERS for value in headers.getall(name, ()))
        method = next((one for one in methods if one and one.upper() not in SAFE_METHODS), "GET")
    asked = Question(user or None, method, query.get("feature"), query.get("role"))
    for field, text in (("user", user), ("method", method), ("feature", asked.feature), ("role", asked.role)):
        if text and (len(text) > MAX_ID_LENGTH or not text.isprintable()):
            raise invalid(field, f"must be one line of at most {MAX_ID_LENGTH} characters")
    return asked


def page_size(request: web.Request) -> int:
    text = request.query.get("limit", str(DEFAULT_PAGE))
    if not (text.isascii() and text.isdigit() and len(text) < 6 and 1 <= int(text) <= MAX_PAGE):
        raise invalid("limit", f"must be a whole number from 1 to {MAX_PAGE}")
    return int(text)
