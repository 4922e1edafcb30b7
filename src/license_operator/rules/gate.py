"""Which pods need a decision, and what can keep one waiting at the gate."""

from collections.abc import Mapping
from dataclasses import dataclass

from license_operator.rules.objects import Ref
from license_operator.rules.states import PoolState
from license_operator.rules.verdicts import PoolVerdict

Labels = Mapping[str, str]


@dataclass(frozen=True, slots=True)
class Obstacle:
    reason: str
    message: str


def needs_decision(verdict: PoolVerdict | None, feature: str | None, namespace: Labels | None) -> bool:
    """False only in a healthy pool with nothing to meter, whose pods start without the leader."""
    if verdict is None or not verdict.state.ready or verdict.metered:
        return True
    return missing_feature(verdict, feature) is not None or not _may_draw(verdict, namespace)


def pool_obstacle(pool: str, verdict: PoolVerdict | None) -> Obstacle | None:
    if verdict is None:
        return Obstacle(
            "PoolNotFound", f"There is no LicensePool named {pool!r}. Create it, or correct the label."
        )
    return None if verdict.admits_pods else Obstacle(verdict.state, verdict.explanation)


def missing_feature(verdict: PoolVerdict, feature: str | None) -> Obstacle | None:
    if feature is None or verdict.has_feature(feature):
        return None
    return Obstacle(
        "FeatureNotLicensed",
        f"Pool {verdict.pool.name!r} has no license for the feature {feature!r}. Apply one that includes it.",
    )


def excluded_namespace(verdict: PoolVerdict, name: str, labels: Labels | None) -> Obstacle | None:
    if _may_draw(verdict, labels):
        return None
    return Obstacle(
        "NamespaceNotAllowed",
        f"The namespace {name!r} may not draw on pool {verdict.pool.name!r}. "
        "Label it to match the pool's spec.namespaceSelector.",
    )


def scope_obstacle(verdict: PoolVerdict, scope: str, namespaces: Mapping[str, Labels]) -> Obstacle | None:
    kind, _, name = scope.partition("/")
    if kind == "feature":
        return missing_feature(verdict, name)
    return excluded_namespace(verdict, name, namespaces.get(name))


def limit_reached(verdict: PoolVerdict, name: str) -> Obstacle:
    limit = verdict.limit(name)
    raise_it = "apply a license with a higher limit"
    if limit != verdict.granted.get(name):
        raise_it = f"raise the pool's spec.limits.{name}"
    return Obstacle(
        f"{name.removesuffix('s').capitalize()}Limit",
        f"Pool {verdict.pool.name!r} has reached its limit of {limit} {name}. Free a place, or {raise_it}.",
    )


def node_not_enrolled(verdict: PoolVerdict, node: str) -> Obstacle:
    return Obstacle(
        "NodeNotEnrolled",
        f"The node {node!r} is not enrolled in pool {verdict.pool.name!r}, "
        f"which has places for {verdict.limit('nodes')} nodes.",
    )


def beyond_allowance(verdict: PoolVerdict, workload: Ref, allowed: int) -> Obstacle:
    return Obstacle(
        PoolState.READ_ONLY,
        f"{workload} may run the {allowed} pods that it wanted when ReadOnly began. {verdict.explanation}",
    )


def _may_draw(verdict: PoolVerdict, namespace: Labels | None) -> bool:
    selector = verdict.pool.namespaces
    return not selector.requirements or (namespace is not None and selector.matches(namespace))
