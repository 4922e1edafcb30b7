"""What a request's handler tells the middleware, past a framework that turns exceptions into a 500."""

import inspect
import sys
import traceback
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

from license_operator.sdk.errors import LicenseError

if TYPE_CHECKING:
    from license_operator.sdk.checkpoint import Checkpoint

_CLIENTS = (f"{__package__}.client", f"{__package__}.async_client")


@dataclass(slots=True)
class Visit:
    """One request on its way through the application."""

    checkpoint: "Checkpoint"
    refusal: LicenseError | None = None
    """What a guard or a client raised last."""

    def cause_of_500(self) -> LicenseError | None:
        """The refusal, unless the 500 that is being sent is the application's own."""
        refusal, handled = self.refusal, sys.exception()
        if refusal is None or _caught_by_caller(refusal):
            return None
        if isinstance(handled, BaseExceptionGroup) and handled.subgroup(lambda one: one is refusal):
            return refusal
        return refusal if handled in (None, refusal) else None


VISIT: ContextVar[Visit] = ContextVar("license_operator_visit")


def record(refusal: LicenseError) -> None:
    if visit := VISIT.get(None):
        visit.refusal = refusal


def _caught_by_caller(error: LicenseError) -> bool:
    """Whether the function that called a client caught the error, and has returned since.

    A traceback starts at the frame that caught it. One that is still running is a catch-all sending its 500.
    """
    caught = error.__traceback__
    if not caught or not caught.tb_next or caught.tb_next.tb_frame.f_globals.get("__name__") not in _CLIENTS:
        return False
    return all(frame is not caught.tb_frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
