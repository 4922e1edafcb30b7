"""What a benchmark returns."""

from collections.abc import Sequence
from dataclasses import dataclass


class MeasurementError(Exception):
    """What was to be measured did not happen."""


@dataclass(frozen=True)
class Measure:
    name: str
    samples: Sequence[float]
    unit: str
    target: float
    """An upper bound for every sample, not just for the median."""

    def __post_init__(self) -> None:
        if not self.samples:
            raise MeasurementError(f"{self.name} has no samples.")

    @property
    def met(self) -> bool:
        return max(self.samples) <= self.target
