"""What an application is entitled to, now and at every later instant that is already known."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from license_operator.rules.access import Access
from license_operator.rules.states import PoolState
from license_operator.sdk.clock import Clock
from license_operator.sdk.errors import denied
from license_operator.sdk.results import Refusal, Transition, Usage
from license_operator.times import DAY, format_time

UNCHECKED = "The license is bound to one installation, and it was not checked that this is the one."


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """The terms that hold from an instant until the next period starts."""

    starts: float
    access: Access
    license_id: str | None = None
    customer_id: str | None = None
    tier: str | None = None
    limits: Mapping[str, int] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    expires: float | None = None
    binding_unchecked: bool = False

    @property
    def warning(self) -> str | None:
        if self.expires is None:
            return None
        match self.access.state:
            case PoolState.WARNING:
                return f"The license expires at {format_time(self.expires)}."
            case PoolState.GRACE | PoolState.READ_ONLY:
                return f"The license expired at {format_time(self.expires)}."
        return None


class Entitlement:
    """Given by a client or by `verify`. It follows the time by itself, so one that is kept still expires."""

    def __init__(
        self,
        periods: Sequence[Period],
        clock: Clock,
        *,
        usage: Mapping[str, Usage] | None = None,
        warnings: Sequence[str] = (),
        refusals: Sequence[Refusal] = (),
    ) -> None:
        self._periods, self._clock = periods, clock
        self._changes = [period.starts for period in periods[1:]]
        self._usage, self._warnings, self._refusals = usage or {}, tuple(warnings), tuple(refusals)

    def __repr__(self) -> str:
        return f"<Entitlement {self.state} license_id={self.license_id!r}>"

    @property
    def state(self) -> PoolState:
        return self._period.access.state

    @property
    def license_id(self) -> str | None:
        return self._period.license_id

    @property
    def customer_id(self) -> str | None:
        return self._period.customer_id

    @property
    def tier(self) -> str | None:
        return self._period.tier

    @property
    def features(self) -> frozenset[str]:
        """As listed. `has_feature` also knows aliases, `*` and development mode."""
        return self._period.access.features

    @property
    def roles(self) -> frozenset[str] | None:
        """None when the license does not restrict them."""
        return self._period.access.roles

    @property
    def development(self) -> bool:
        return self._period.access.development

    @property
    def attributes(self) -> Mapping[str, Any]:
        return self._period.attributes

    @property
    def limits(self) -> Mapping[str, int]:
        """An absent limit is unlimited."""
        return self._period.limits

    @property
    def usage(self) -> Mapping[str, Usage]:
        """As it was when the operator answered. Empty for an embedded license."""
        return self._usage

    @property
    def expires_at(self) -> datetime | None:
        expires = self._period.expires
        return None if expires is None else _datetime(expires)

    @property
    def days_remaining(self) -> int | None:
        expires = self._period.expires
        return None if expires is None else max(math.ceil((expires - self._clock.now()) / DAY), 0)

    @property
    def warnings(self) -> tuple[str, ...]:
        period = self._period
        if period is self._periods[0] and self._warnings:
            return self._warnings
        return tuple(filter(None, (period.warning, UNCHECKED if period.binding_unchecked else None)))

    @property
    def binding_unchecked(self) -> bool:
        """True when `verify` accepted a license that is bound to an installation, with no id to compare."""
        return self._period.binding_unchecked

    @property
    def next_transition(self) -> Transition | None:
        present, *later = self._periods[self._index :]
        changes = (period for period in later if period.access.state is not present.access.state)
        return next((Transition(state=one.access.state, at=_datetime(one.starts)) for one in changes), None)

    @property
    def refusals(self) -> tuple[Refusal, ...]:
        """The embedded licenses that `verify` left out."""
        return self._refusals

    def has_feature(self, feature: str) -> bool:
        """False while the license is locked, whatever it lists."""
        access = self._period.access
        return access.lock is None and access.has_feature(feature)

    def check(self, *, method: str = "GET", feature: str | None = None, role: str | None = None) -> None:
        """Raise `Denied` unless the license allows this now."""
        if denial := self._period.access.denial(method, feature, role):
            raise denied(denial)

    @property
    def _index(self) -> int:
        return bisect_right(self._changes, self._clock.now())

    @property
    def _period(self) -> Period:
        return self._periods[self._index]


def present_period(entitlement: Entitlement) -> Period:
    return entitlement._period


def _datetime(instant: float) -> datetime:
    return datetime.fromisoformat(format_time(instant))
