"""The time that licenses are judged by."""

import logging
import time
from collections.abc import Callable

from license_operator.times import format_duration, format_time

logger = logging.getLogger(__name__)

MAX_SKEW = 300.0


class Clock:
    def __init__(
        self, local: Callable[[], float] = time.time, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        self._local, self._monotonic = local, monotonic
        # Server time is carried forward on the monotonic clock, so a local jump is caught at once.
        self._server_offset: float | None = None
        self._latest = 0.0
        self._skewed = False
        self.resets = 0

    def hear_server(self, date: float) -> None:
        offset = date + 0.5 - self._monotonic()  # A `Date` header is cut to whole seconds.
        if self._server_offset is None or abs(offset - self._server_offset) > 2:
            self._server_offset = offset
        skew = self._skew()
        if bool(skew) != self._skewed:
            self._skewed = bool(skew)
            if skew:
                logger.warning(
                    "The local clock is %s off, so the API server's is used.", format_duration(abs(skew))
                )

    def recall(self, latest: float, resets: int) -> None:
        """Take in the persisted time."""
        if resets >= self.resets:
            self._latest = latest if resets > self.resets else max(self._latest, latest)
            self.resets = resets

    def wall(self) -> float:
        """The best guess at the true time, for comparing with Kubernetes' own timestamps."""
        return self._local() - self._skew()

    def now(self) -> float:
        """Never before any time seen earlier, so setting the clock back revives nothing."""
        self._latest = max(self._latest, self.wall())
        return self._latest

    def fault(self) -> tuple[str, str] | None:
        """A reason and a message, which stay the same for as long as the fault does."""
        if self._latest - self.wall() > MAX_SKEW:
            return "ClockBehind", (
                f"The clock is behind {format_time(self._latest)}, the latest time seen, by which "
                "licenses are judged. Correct the clock, or if that time is wrong, run "
                "`licensectl reset-clock`."
            )
        if skew := self._skew():
            side = "ahead of" if skew > 0 else "behind"
            return "ClockSkew", (
                f"The operator's clock is more than 5m {side} the API server's, "
                "which is used instead. Check time synchronisation on the operator's node."
            )
        return None

    def _skew(self) -> float:
        """How far the local clock is ahead, or 0 when that is little enough to live with."""
        if self._server_offset is None:
            return 0.0
        skew = self._local() - (self._monotonic() + self._server_offset)
        return skew if abs(skew) > MAX_SKEW else 0.0
