"""How much of each limit a pool uses, and the countdown that going over one starts."""

from collections.abc import Mapping
from dataclasses import dataclass

from license_operator.rules.verdicts import PoolVerdict

NEAR_LIMIT = 0.9


@dataclass(frozen=True, slots=True)
class Usage:
    used: int
    limit: int | None
    waiting: int = 0
    over: bool = False
    wanted: int | None = None
    """While an over-limit suspension has stopped the pods, how many the workloads ask for."""

    @property
    def near_limit(self) -> bool:
        return self.limit is not None and self.used > 0 and self.used >= self.limit * NEAR_LIMIT


def countdowns(
    verdict: PoolVerdict, settled: Mapping[str, int], claimed: Mapping[str, int], now: float
) -> Mapping[str, float]:
    """Since when each limit is exceeded, for the limits that are measured here.

    `settled` starts a countdown and `claimed` keeps it going, so that the moment between a pod's
    death and its replacement does not pass for compliance.
    """
    running = {name: since for name, since in verdict.over_limit.items() if name not in settled}
    for name, amount in settled.items():
        limit, since = verdict.granted.get(name), verdict.over_limit.get(name)
        if limit is None:
            continue
        if since is not None and (amount if verdict.trims(name) else claimed.get(name, amount)) > limit:
            running[name] = since
        elif amount > limit:
            running[name] = now if since is None else since
    return running
