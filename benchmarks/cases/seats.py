"""A pool of 50,000 seats: memory, stored objects, the rate of `authorize`, and how fast a claim spreads."""

import operator
import random
import time
from collections.abc import Iterable, Sequence
from urllib.parse import urlencode

import orjson

from benchmarks import load
from benchmarks.empty_server import empty_server
from benchmarks.measure import Measure, MeasurementError
from benchmarks.process import peak_memory, resident_memory
from benchmarks.seating import ROOT, Seating, user
from benchmarks.site import Site, temporary_cluster
from benchmarks.throughput import Contender, run_round
from hack.application import Caller
from hack.installation import NAMESPACE
from license_operator.cluster.kinds import CONFIG_MAP

SEATS = 50_000
CLAIMING_CONNECTIONS = 100
ASKING_CONNECTIONS = 32
ROUNDS, REQUESTS = 5, 10_000
LATE_CLAIMS = 250
"""More than the ledger's head holds, so that it fills at least once."""

MEMORY_TARGET = 50
RATE_TARGET = 0.5
SPREAD_TARGET = 1000

_OBJECT_LIMIT = 2**20
_POLL_PERIOD = 0.002
_PATIENCE = 180


def run() -> list[Measure]:
    with temporary_cluster() as cluster:
        site = Site(cluster)
        site.populate()
        seating = Seating(site, SEATS + LATE_CLAIMS)
        seating.callers(seated=0)
        unseated = min(map(resident_memory, seating.pids()))
        measures = [*_claim_all(seating), _largest_object(site), *_authorize(seating), _spread(seating)]
        site.restart()
        seating.callers(seated=SEATS + LATE_CLAIMS)
        added = [peak_memory(pid) - unseated for pid in seating.pids()]
    return [
        *measures,
        Measure(f"{SEATS:,} seats: memory added, after a restart", added, "MiB", MEMORY_TARGET),
    ]


def _claim_all(seating: Seating) -> list[Measure]:
    def claims(numbers: Iterable[int]) -> Iterable[bytes]:
        return (load.request("PUT", f"{ROOT}/seats/{user(number)}", seating.token) for number in numbers)

    addresses, pids = [caller.address for caller in seating.callers(seated=0)], seating.pids()
    with load.connect(addresses, seating.ca, CLAIMING_CONNECTIONS) as generator:
        # Each connection is used once first, as its buffers are no cost of the seats.
        generator.send(claims([0] * len(addresses) * CLAIMING_CONNECTIONS), within=_PATIENCE)
        before, began = list(map(resident_memory, pids)), time.perf_counter()
        generator.send(claims(range(SEATS)), within=_PATIENCE)
        elapsed = time.perf_counter() - began
    seating.callers(seated=SEATS)
    added = [peak_memory(pid) - one for pid, one in zip(pids, before, strict=True)]
    return [
        Measure(f"{SEATS:,} seats: time to claim them", [elapsed], "s"),
        Measure(f"{SEATS:,} seats: memory added, while claiming", added, "MiB", MEMORY_TARGET),
    ]


def _largest_object(site: Site) -> Measure:
    largest = max(len(orjson.dumps(one)) for one in site.cluster.api.items(CONFIG_MAP.path(NAMESPACE)))
    return Measure(f"{SEATS:,} seats: largest object, of 1 MiB", [100 * largest / _OBJECT_LIMIT], "%")


def _authorize(seating: Seating) -> list[Measure]:
    path, chance = f"{ROOT}/authorize", random.Random(0)

    def questions(count: int) -> list[bytes]:
        queries = (urlencode({"user": user(chance.randrange(SEATS)), "method": "POST"}) for _ in range(count))
        return [load.request("GET", f"{path}?{query}", seating.token) for query in queries]

    caller, pid = seating.callers(seated=SEATS)[0], seating.pids()[0]
    with (
        empty_server(path) as empty,
        load.connect([caller.address], seating.ca, ASKING_CONNECTIONS) as to_replica,
        load.connect([empty.address], empty.ca, ASKING_CONNECTIONS) as to_empty,
    ):
        contenders = replica, yardstick = Contender(to_replica, pid), Contender(to_empty, empty.pid)
        for one in contenders:
            one.load.send(questions(1000), within=_PATIENCE)
        for _ in range(ROUNDS):
            run_round(contenders, questions(REQUESTS))
    if any(map(operator.ge, yardstick.generator_costs, yardstick.costs)):
        raise MeasurementError(
            "The load generator is slower than the empty handler, and would flatter the ratio."
        )
    by_clock, by_processor = _ratios(replica.rates, yardstick.rates), _ratios(yardstick.costs, replica.costs)
    return [
        Measure("Requests a second, `authorize`", replica.rates, ""),
        Measure("Requests a second, empty handler", yardstick.rates, ""),
        Measure("CPU for a request, `authorize`", replica.costs, "µs"),
        Measure("CPU for a request, empty handler", yardstick.costs, "µs"),
        Measure("CPU for a request, load generator", yardstick.generator_costs, "µs"),
        Measure(
            "Rate of `authorize` against empty, by the clock", by_clock, "times", RATE_TARGET, at_least=True
        ),
        Measure(
            "Rate of `authorize` against empty, by CPU", by_processor, "times", RATE_TARGET, at_least=True
        ),
    ]


def _ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    return [one / other for one, other in zip(above, below, strict=True)]


def _spread(seating: Seating) -> Measure:
    callers = seating.callers(seated=SEATS)
    samples = [
        _time_to_honour(user(number), callers[number % 2], callers[1 - number % 2]) * 1000
        for number in range(SEATS, SEATS + LATE_CLAIMS)
    ]
    return Measure("Claim on one replica to honoured by the other", samples, "ms", SPREAD_TARGET)


def _time_to_honour(user_id: str, claimed_at: Caller, asked_at: Caller) -> float:
    question = f"/authorize?{urlencode({'user': user_id})}"
    if (outcome := asked_at.get(question).outcome) != (403, "SEAT_BLOCKED"):
        raise MeasurementError(f"{user_id} got {outcome} before having a seat.")
    began = time.perf_counter()
    if (outcome := claimed_at.put(f"/seats/{user_id}").outcome) != 200:
        raise MeasurementError(f"The claim for {user_id} got {outcome}.")
    while asked_at.get(question).status != 200:
        if time.perf_counter() - began > _PATIENCE:
            raise MeasurementError(f"The other replica did not honour the seat of {user_id}.")
        time.sleep(_POLL_PERIOD)
    return time.perf_counter() - began
