"""What becomes of a request that aiohttp cannot parse, and of a fault that no handler caught."""

import asyncio
import logging
from typing import Any

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from license_operator.rules.access import Denial
from license_operator.server.problems import invalid, problem_response

logger = logging.getLogger(__name__)

MAX_LINE, MAX_HEADERS = 8190, 128

_MALFORMED = invalid(
    "request",
    f"must be valid HTTP/1.1, with at most {MAX_HEADERS} headers, "
    f"and at most {MAX_LINE} bytes in its URL and in each header",
)
_INTERNAL = Denial(500, "INTERNAL_ERROR", "The operator failed to answer. Its log has the cause.")


class Connection(web.RequestHandler):
    """aiohttp's own would quote the offending line, which may hold a token, in its reply and in the log."""

    __slots__ = ()

    def __init__(self, server: web.Server) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            max_line_size=MAX_LINE,
            max_field_size=MAX_LINE,
            max_headers=MAX_HEADERS,
            # Even a body that is refused is read to its end, and a small one can inflate to gigabytes.
            auto_decompress=False,
        )

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        super().handle_error(request, status, exc)  # It logs, and raises if a reply is already under way.
        if isinstance(exc, HttpProcessingError | web.RequestPayloadError):
            response = problem_response(_MALFORMED.denial, _MALFORMED.field)
        else:
            response = problem_response(_INTERNAL)
        response.force_close()
        return response

    def log_exception(self, *args: Any, **options: Any) -> None:
        error = options.get("exc_info")
        hung_up = isinstance(error, OSError) and self.transport is None
        if hung_up or isinstance(error, HttpProcessingError | web.RequestPayloadError):
            logger.debug("Dropped a request that was malformed or cut short (%s).", type(error).__name__)
        else:
            super().log_exception(*args, **options)


async def meet_expectation(request: web.Request) -> None:
    """An `Expect` that is not known is ignored, as HTTP allows. aiohttp would refuse it in plain text."""
    if request.version == HttpVersion11 and request.headers["Expect"].lower() == "100-continue":
        await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        request.writer.output_size = 0  # The reply itself has not begun.
