"""Keeps the operator's answers fresh on threads of its own, so that requests read them from memory."""

import itertools
import logging
import math
import random
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from queue import PriorityQueue

from license_operator.rules.access import Denial
from license_operator.rules.users import fold
from license_operator.sdk.client import Client, watch_seats
from license_operator.sdk.clock import uptime
from license_operator.sdk.errors import Denied, LicenseError, unavailable
from license_operator.sdk.holder import Holder
from license_operator.sdk.per_process import PerProcess

logger = logging.getLogger(__package__)

MAX_USERS = 65_536
REFUSAL_FRESH = 0.5
"""Another process may give the user a seat at any moment, as when they accept an invitation."""
_OLD_AFTER = 12
"""How many times `refresh` an admission may be old, and still be used without waiting for a new answer."""
_MAX_QUESTIONS = 1024
_ASKERS = 4
_FIRST_RETRY = 1.0
_ABOUT_THE_USER = ("SEAT_BLOCKED", "INVALID_REQUEST")
_STOP, _AWAITED, _BACKGROUND = range(3)


@dataclass(frozen=True, slots=True)
class SeatAnswer:
    denial: Denial | None
    at: float


Question = Future[SeatAnswer | None]


class _Crew:
    """One process's threads, and what they share."""

    def __init__(self) -> None:
        self.lock, self.wake = threading.Lock(), threading.Event()
        self.threads: list[threading.Thread] = []
        self.stopped = False
        self.first_attempt: Future[None] = Future()
        self.questions: dict[str, Question] = {}
        self.queue: PriorityQueue[tuple[int, int, str, Question]] = PriorityQueue()
        self.order = itertools.count()

    def run(self, job: Callable[["_Crew"], None]) -> None:
        thread = threading.Thread(target=job, args=(self,), name="license-operator-sdk", daemon=True)
        thread.start()
        self.threads.append(thread)


class Keeper:
    def __init__(self, client: Client, holder: Holder, refresh: float) -> None:
        self.holder = holder
        self._client, self._refresh = client, refresh
        self._crews = PerProcess(_Crew)
        self._seats: OrderedDict[str, SeatAnswer] = OrderedDict()
        watch_seats(client, self._forget)

    def start(self) -> Future[None]:
        """It is done once this process has made its first attempt to get the entitlement."""
        crew = self._crews.get()
        if not crew.threads:
            with crew.lock:
                if not crew.threads:
                    crew.run(self._keep_fresh)
        return crew.first_attempt

    def stop(self) -> None:
        """Each thread ends after the call that it is in. `start` makes new ones."""
        if crew := self._crews.pop():
            with crew.lock:
                crew.stopped = True
                for _ in range(_ASKERS):
                    crew.queue.put((_STOP, next(crew.order), "", Future()))
            crew.wake.set()

    def seat(self, user: str) -> tuple[SeatAnswer | None, Question | None]:
        """The answer that is held, and a better one if that is worth waiting for.

        An admission that is just past fresh is used while it is asked for again. A refusal is not, since
        the user may have been given a seat since.
        """
        key, crew = fold(user), self._crews.get()
        with crew.lock:
            if held := self._seats.get(key):
                self._seats.move_to_end(key)
            age = uptime() - held.at if held else math.inf
            refused = held is not None and held.denial is not None
            if self.holder.fault or age < min(self._refresh, REFUSAL_FRESH if refused else math.inf):
                return held, None
            awaited = refused or age >= self._refresh * _OLD_AFTER
            question = crew.questions.get(key) or self._enqueue(crew, user, awaited)
        return held, question if awaited else None

    def _forget(self, user: str) -> None:
        key, crew = fold(user), self._crews.get()
        with crew.lock:
            crew.questions.pop(key, None)  # Its answer may predate the change.
            if (held := self._seats.pop(key, None)) and not held.denial:
                # Too old for anything but an outage, in which the user must not become a stranger.
                self._seats[key] = replace(held, at=-math.inf)

    def _enqueue(self, crew: _Crew, user: str, awaited: bool) -> Question | None:
        # Refreshing leaves room for the users who are waiting.
        if crew.stopped or len(crew.questions) >= (_MAX_QUESTIONS if awaited else _MAX_QUESTIONS // 2):
            return None
        question = crew.questions[fold(user)] = Future()
        crew.queue.put((_AWAITED if awaited else _BACKGROUND, next(crew.order), user, question))
        if len(crew.threads) <= min(len(crew.questions), _ASKERS):
            crew.run(self._keep_asking)
        return question

    def _keep_fresh(self, crew: _Crew) -> None:
        while not crew.stopped:
            try:
                self.holder.refresh()
            except Exception:  # If this thread ended, a renewal would never be seen.
                logger.exception("Refreshing the license failed.")
                self.holder.report(unavailable("The SDK met an error of its own."))
            if not crew.first_attempt.done():
                crew.first_attempt.set_result(None)
            # The spread keeps workers that started together from asking together.
            pause = min(self._refresh * random.uniform(0.8, 1), self.holder.until_change())
            urgent = self.holder.entitlement is None or self.holder.is_rejected
            crew.wake.wait(min(pause, _FIRST_RETRY if urgent else math.inf))
            crew.wake.clear()
        crew.first_attempt.cancel()

    def _keep_asking(self, crew: _Crew) -> None:
        while (entry := crew.queue.get())[0] != _STOP:
            user, question, answer = entry[2], entry[3], None
            try:
                answer = None if self.holder.fault else self._ask(crew, user)
            except Exception:
                logger.exception("Asking for a user's seat failed.")
            key = fold(user)
            with crew.lock:
                if crew.questions.get(key) is question:
                    del crew.questions[key]
                    self._keep(key, answer)
            question.set_result(answer)

    def _ask(self, crew: _Crew, user: str) -> SeatAnswer | None:
        try:
            self._client.authorize(user)
        except LicenseError as error:
            # An id that the operator cannot take must not count against the other users.
            if not isinstance(error, Denied) and error.code != "INVALID_REQUEST":
                self.holder.report(error)
                if self.holder.is_rejected:
                    crew.wake.set()  # New users are refused until a refresh succeeds.
                return None
            if error.code not in _ABOUT_THE_USER:
                crew.wake.set()  # It is about the pool, so the entitlement is out of date.
            return SeatAnswer(Denial(error.status, error.code, error.detail), uptime())
        return SeatAnswer(None, uptime())

    def _keep(self, key: str, answer: SeatAnswer | None) -> None:
        if answer and (answer.denial is None or answer.denial.code in _ABOUT_THE_USER):
            self._seats[key] = answer
            if len(self._seats) > MAX_USERS:
                self._seats.popitem(last=False)
