"""What a benchmark returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field


class MeasurementError(Exception):
    """What was to be measured did not happen."""


@dataclass(frozen=True)
class Measure:
    name: str
    samples: Sequence[float]
    unit: str
    target: float | None = None
    """A bound for every sample, not just for the median. It is an upper one, unless `at_least`."""
    at_least: bool = False
    load: float = field(default_factory=lambda: os.getloadavg()[0])
    """The load average over the last minute, so that a figure says how busy its machine was."""

    def __post_init__(self) -> None:
        if not self.samples:
            raise MeasurementError(f"{self.name} has no samples.")

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return min(self.samples) >= self.target if self.at_least else max(self.samples) <= self.target
