"""`authorize`, the route that applications call for every request of their own."""

from dataclasses import dataclass
from typing import Self

import orjson
from aiohttp import web

from license_operator.operator.store import Store
from license_operator.rules.access import Access
from license_operator.rules.claiming import seat_denial
from license_operator.rules.seats import SeatTerms
from license_operator.rules.states import PoolState
from license_operator.rules.verdicts import PoolVerdict, Verdict
from license_operator.server import inputs, outputs
from license_operator.server.problems import Problem, invalid, problem_response

NO_POOL = Access(state=PoolState.UNLICENSED)


@dataclass(frozen=True, slots=True)
class _Prepared:
    """All that depends on a pool's verdict alone, worked out once."""

    access: Access
    terms: SeatTerms
    body: bytes
    headers: dict[str, str]

    @classmethod
    def of(cls, verdict: PoolVerdict) -> Self:
        state, warnings = verdict.state.value, outputs.date_warnings(verdict)
        headers = {"Content-Type": "application/json", "X-License-State": state, "Cache-Control": "no-store"}
        if warnings:
            headers["X-License-Warning"] = warnings[0]
        body = orjson.dumps({"allowed": True, "state": state, "warnings": warnings})
        return cls(verdict.access, SeatTerms.of(verdict), body, headers)


class Authorizer:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._verdict: Verdict | None = None
        self._prepared: dict[str, _Prepared] = {}

    async def answer(self, request: web.Request, pool: str) -> web.Response:
        store, deny_with = self._store, request.query.get("denyStatus")
        if deny_with not in (None, "403"):
            raise invalid("denyStatus", "must be 403, or left out")
        try:
            asked = inputs.question(request)
        except Problem as problem:
            return problem_response(problem.denial, problem.field, for_proxy=bool(deny_with))
        prepared = self._prepare(pool)
        denial = (prepared.access if prepared else NO_POOL).denial(asked.method, asked.feature, asked.role)
        if prepared and denial is None and asked.user:
            denial = seat_denial(store.claims.book(pool), prepared.terms, asked.user, store.clock.wall())
        if denial:
            return problem_response(denial, for_proxy=bool(deny_with))
        assert prepared is not None
        return web.Response(body=prepared.body, headers=prepared.headers)

    def _prepare(self, pool: str) -> _Prepared | None:
        if (verdict := self._store.licensing.verdict()) is not self._verdict:
            self._verdict, self._prepared = verdict, {}
        if pool not in self._prepared and pool in verdict.pools:
            self._prepared[pool] = _Prepared.of(verdict.pools[pool])
        return self._prepared.get(pool)
