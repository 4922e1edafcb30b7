"""What a pool is entitled to at an instant, add-ons included, and how that will change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from license_operator.rules.access import Access, Stage
from license_operator.rules.standing import Moment, Standing

_MOST_STAGES = 32


@dataclass(frozen=True, slots=True)
class Terms:
    tier: str | None
    features: frozenset[str]
    limits: Mapping[str, int]
    roles: frozenset[str] | None = None


def terms_at(standing: Standing, moment: Moment, now: float) -> Terms:
    if moment.free_tier and moment.policy and (free := moment.policy.free_tier):
        terms = Terms(free.tier, free.features, free.limits)
    elif in_force := moment.phase.in_force:
        signed = in_force.grant.entitlement
        terms = Terms(signed.tier, signed.features, signed.limits, signed.roles)
    else:
        return Terms(None, frozenset(), {})
    for add_on in standing.coverage.add_ons_at(now):
        extra = add_on.grant.entitlement
        # What the base leaves unrestricted stays so.
        limits = {name: value + extra.limits.get(name, 0) for name, value in terms.limits.items()}
        roles = None if terms.roles is None else terms.roles | (extra.roles or frozenset())
        terms = Terms(extra.tier or terms.tier, terms.features | extra.features, limits, roles)
    return terms


def forecast(standing: Standing, now: float) -> Sequence[Stage]:
    """Each later change of state or terms, for an application that loses the operator."""

    def stage(at: float, moment: Moment) -> Stage:
        terms = terms_at(standing, moment, at)
        access = Access(state=moment.state, features=terms.features, roles=terms.roles)
        own = standing.pool.limits
        limits = {**own, **{name: min(value, own.get(name, value)) for name, value in terms.limits.items()}}
        if moment.free_tier or moment.phase.in_force is None:
            return Stage(at, access, terms.tier, limits)
        return Stage(
            at, access, terms.tier, limits, moment.phase.in_force.grant.entitlement, moment.phase.ends
        )

    stages = [stage(now, current := standing.at(now))]
    for instant, moment in standing.later(now, current):
        if (next_stage := stage(instant, moment)) != stages[-1]:
            stages.append(next_stage)
        if len(stages) > _MOST_STAGES:
            break
    return stages[1:]
