"""The rates of servers that take turns at the same requests, so that other work weighs on them alike."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from benchmarks.load import Load
from benchmarks.process import processor_time

_TURN = 1000
_PATIENCE = 30


@dataclass
class Contender:
    load: Load
    pid: int
    rates: list[float] = field(default_factory=list)
    """Requests a second, for each round."""
    costs: list[float] = field(default_factory=list)
    """The server's processor time for a request, in µs."""
    generator_costs: list[float] = field(default_factory=list)


def run_round(contenders: Sequence[Contender], requests: Sequence[bytes]) -> None:
    """Adds one sample to each of their lists."""
    used_before = [processor_time(one.pid) for one in contenders]
    elapsed, generating = [0.0] * len(contenders), [0.0] * len(contenders)
    for start in range(0, len(requests), _TURN):
        for index, one in enumerate(contenders):
            began, used = time.perf_counter(), time.thread_time()
            one.load.send(requests[start : start + _TURN], within=_PATIENCE)
            elapsed[index] += time.perf_counter() - began
            generating[index] += time.thread_time() - used
    for one, used, seconds, generator in zip(contenders, used_before, elapsed, generating, strict=True):
        one.rates.append(len(requests) / seconds)
        one.costs.append((processor_time(one.pid) - used) / len(requests) * 1e6)
        one.generator_costs.append(generator / len(requests) * 1e6)
