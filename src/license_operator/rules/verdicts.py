"""What an evaluation says of each license and each pool."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from license_operator.rules.access import Access, Stage
from license_operator.rules.grants import Grant
from license_operator.rules.memory import History, LicenseKey, PoolMemory
from license_operator.rules.policy import OverLimitAction, Policy
from license_operator.rules.sanctions import Silence
from license_operator.rules.snapshot import Pool
from license_operator.rules.states import LicenseState, PoolState, Transition
from license_operator.tokens.refusal import Refusal

METERED_LIMITS = ("replicas", "services", "nodes")


@dataclass(frozen=True, slots=True, kw_only=True)
class LicenseVerdict:
    state: LicenseState
    grant: Grant | None = None
    refusal: Refusal | None = None
    next_transition: Transition | None = None
    superseded_by: str | None = None
    silent: bool = False
    """It is ReadOnly or Expired for want of a check-in, not by its dates."""
    replaced: bool = False
    """It has run out, and its pool runs on another license."""
    last_good: "LicenseVerdict | None" = None
    """The earlier token that goes on in its place."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolVerdict:
    pool: Pool
    state: PoolState
    reason: str
    cause: str
    """Why the pool is in its state, as a sentence."""
    remedy: str = ""
    license: str | None = None
    grant: Grant | None = None
    policy: Policy | None = None
    customer_id: str | None = None
    tier: str | None = None
    features: frozenset[str] = frozenset()
    feature_aliases: Mapping[str, str] = field(default_factory=dict)
    roles: frozenset[str] | None = None
    granted: Mapping[str, int] = field(default_factory=dict)
    """The limits that the vendor gave: the license's or the free tier's, with the add-ons."""
    expires_at: float | None = None
    next_transition: Transition | None = None
    stopped: bool = False
    """Running pods have to go."""
    development: float | None = None
    """In development mode, how long each pod may run."""
    unlicensed_since: float | None = None
    countdown_key: LicenseKey | None = None
    over_limit: Mapping[str, float] = field(default_factory=dict)
    """Since when each granted limit has been exceeded."""
    overdue: frozenset[str] = frozenset()
    """The limits whose countdown has ended."""
    silence: Silence | None = None
    """Of the license in force, where it has to check in."""
    live: tuple[Grant, ...] = field(default=(), compare=False, repr=False)
    """Every license of the pool that has not run out."""
    forecast: Callable[[], Sequence[Stage]] = field(default=tuple, compare=False, repr=False)
    """The later stages of access, which few readers need."""

    @property
    def access(self) -> Access:
        return Access(
            state=self.state,
            features=self.features,
            feature_aliases=self.feature_aliases,
            roles=self.roles,
            development=self.development is not None,
        )

    @property
    def admits_pods(self) -> bool:
        return not self.state.blocked or self.development is not None

    @property
    def enrols(self) -> bool:
        blocked_by_grace = (
            self.state is PoolState.GRACE and self.policy and self.policy.grace_blocks_enrollment
        )
        return (self.state.ready and not blocked_by_grace) or self.development is not None

    @property
    def metered(self) -> bool:
        return any(name in self.granted or name in self.pool.limits for name in METERED_LIMITS)

    def limit(self, name: str) -> int | None:
        """The limit that applies: a pool's own may only lower the vendor's."""
        return min((of[name] for of in (self.granted, self.pool.limits) if name in of), default=None)

    def trims(self, name: str) -> bool:
        return (
            name in self.overdue
            and self.policy is not None
            and self.policy.over_limit.then is OverLimitAction.TRIM
        )

    def has_feature(self, feature: str) -> bool:
        return self.access.has_feature(feature)

    @property
    def explanation(self) -> str:
        being = "is in" if self.state in (PoolState.WARNING, PoolState.GRACE, PoolState.FREE_TIER) else "is"
        return f"Pool {self.pool.name!r} {being} {self.state}. {self.cause} {self.remedy}".rstrip()


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    licenses: Mapping[str, LicenseVerdict]
    pools: Mapping[str, PoolVerdict]
    history: History
    memories: Mapping[str, PoolMemory]
    keep: frozenset[str]
    """Fingerprints of the tokens to keep as last good ones."""
    deadline: float = math.inf
    """The same snapshot gives the same verdict until this instant."""
