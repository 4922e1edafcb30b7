"""The writers' queue, on an event loop whose clock only the test moves."""

import asyncio
import functools

import pytest

from license_operator.cluster.api import ApiError
from license_operator.cluster.lease import NotLeaderError
from license_operator.operator.writers.queue import Queue, backoff


class Loop(asyncio.SelectorEventLoop):
    now = 0.0

    def time(self):
        return self.now


class Bench:
    def __init__(self):
        self.started, self.errors = [], {}
        self.may_finish = asyncio.Event()
        self.may_finish.set()
        self.queue = Queue("testing", self._job, workers=2)

    async def _job(self, key):
        self.started.append(key)
        await self.may_finish.wait()
        if key in self.errors:
            raise self.errors[key]

    async def wait(self, seconds=0.0):
        asyncio.get_running_loop().now += seconds
        for _ in range(20):
            await asyncio.sleep(0)


@pytest.fixture
def bench():
    return Bench()


def on_the_loop(test):
    @functools.wraps(test)
    def run(bench, **arguments):
        async def main():
            workers = asyncio.create_task(bench.queue.run())
            await test(bench, **arguments)
            workers.cancel()

        with asyncio.Runner(loop_factory=Loop) as runner:
            runner.run(main())

    return run


@on_the_loop
async def test_repeats_are_folded_and_keys_keep_their_order(bench):
    for key in "abacb":
        bench.queue.add(key)
    await bench.wait()
    assert bench.started == ["a", "b", "c"]


@on_the_loop
async def test_a_key_added_during_its_job_runs_once_more_afterwards(bench):
    bench.may_finish.clear()
    for _ in range(3):
        bench.queue.add("a")
        await bench.wait()
    assert bench.started == ["a"]
    bench.may_finish.set()
    await bench.wait()
    assert bench.started == ["a", "a"]


@on_the_loop
async def test_no_more_jobs_run_at_once_than_there_are_workers(bench):
    bench.may_finish.clear()
    for key in "abc":
        bench.queue.add(key)
    await bench.wait()
    assert bench.started == ["a", "b"]


@pytest.mark.parametrize("delays", [(5, 9), (9, 5), (9, 0), (0, 9), (9, -float("inf"))])
@on_the_loop
async def test_of_several_times_the_earliest_counts(bench, delays):
    for delay in delays:
        bench.queue.add("a", delay)
    if (earliest := min(delays)) > 0:
        await bench.wait(earliest - 1)
        assert bench.started == []
    await bench.wait(1)
    assert bench.started == ["a"]
    await bench.wait(60)
    assert bench.started == ["a"]


@pytest.mark.parametrize(
    ("error", "pauses"),
    [
        pytest.param(ApiError(403, "refused"), [0.2, 0.4, 0.8, 1.6, 3.2, 6.4], id="a refusal"),
        pytest.param(ValueError("a fault"), [0.2, 0.4, 0.8, 1.6, 3.2, 6.4], id="a fault of the job"),
        pytest.param(ApiError(0, "no answer"), [0.2, 0.4, 0.8, 1.6, 2, 2], id="an outage"),
    ],
)
@on_the_loop
async def test_a_failure_is_retried_with_backoff_and_holds_up_nothing(bench, error, pauses):
    bench.errors["a"] = error
    for key in "abc":
        bench.queue.add(key)
    await bench.wait()
    assert bench.started == ["a", "b", "c"]
    for failures, pause in enumerate(pauses, 1):
        await bench.wait(pause - 0.01)
        assert bench.started.count("a") == bench.queue.failures("a") == failures
        await bench.wait(0.02)
    bench.errors.clear()
    await bench.wait(60)
    assert bench.queue.failures("a") == 0


def test_backoff_is_bounded():
    assert backoff(10_000) == 60


@on_the_loop
async def test_a_job_that_lost_the_lease_is_not_retried(bench):
    bench.errors["a"] = NotLeaderError()
    bench.queue.add("a")
    await bench.wait()
    await bench.wait(60)
    assert bench.started == ["a"]


@on_the_loop
async def test_attempted_waits_for_one_try_of_what_is_due_and_for_nothing_later(bench):
    bench.may_finish.clear()
    bench.errors["a"] = ApiError(500, "down")
    bench.queue.add("a")
    bench.queue.add("later", 60)
    attempted = asyncio.create_task(bench.queue.attempted())
    await bench.wait()
    assert not attempted.done()
    bench.may_finish.set()
    await bench.wait()
    assert attempted.done()


@on_the_loop
async def test_closing_finishes_the_jobs_under_way_and_starts_no_other(bench):
    bench.may_finish.clear()
    for key in "abc":
        bench.queue.add(key)
    bench.queue.add("later", 5)
    await bench.wait()
    bench.queue.close()
    bench.queue.add("d")
    attempted = asyncio.create_task(bench.queue.attempted())
    await bench.wait()
    assert not attempted.done()
    bench.may_finish.set()
    await bench.wait(60)
    assert (attempted.done(), bench.started) == (True, ["a", "b"])
