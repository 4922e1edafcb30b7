"""The time by which an entitlement moves through its stages."""

import math
import time
from collections.abc import Callable, Sequence

_RECORDED_EVERY = 3600.0


def uptime() -> float:
    """Nobody can set it. Where it can, it also counts the time that the machine is suspended."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class Clock:
    """Runs on from one reading of the operator's clock, whatever is done to this machine's."""

    def __init__(self, reading: float) -> None:
        self._lead = reading - uptime()

    def now(self) -> float:
        return uptime() + self._lead


class LocalClock(Clock):
    """This machine's clock, except that setting it back has no effect."""

    def now(self) -> float:
        return max(super().now(), time.time())


class RecordingClock(LocalClock):
    """Reports the time at first, at each milestone and hourly, so that a restart can go on from there."""

    def __init__(self, reading: float, milestones: Sequence[float], record: Callable[[float], None]) -> None:
        super().__init__(reading)
        self._milestones, self._record, self._due = milestones, record, -math.inf
        self.now()

    def now(self) -> float:
        now = super().now()
        if now >= self._due:
            self._due = min([now + _RECORDED_EVERY, *(at for at in self._milestones if at > now)])
            self._record(now)
        return now
