"""Feature and role guards, for handlers that run under a middleware."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

from license_operator.sdk.entitlement import Entitlement
from license_operator.sdk.errors import LicenseError
from license_operator.sdk.visit import VISIT, Visit

F = TypeVar("F", bound=Callable[..., Any])


def current_entitlement() -> Entitlement | None:
    """The one that the middleware holds. None if the operator has never answered."""
    return _visit().checkpoint.entitlement()


def check_feature(feature: str) -> None:
    """Raise `Denied` unless the license includes the feature."""
    _check(feature=feature)


def check_role(role: str) -> None:
    """Raise `Denied` unless the license includes the role."""
    _check(role=role)


def requires_feature(feature: str) -> Callable[[F], F]:
    """`check_feature` as a decorator, for a sync or async function."""
    return _before(partial(check_feature, _name(feature)))


def requires_role(role: str) -> Callable[[F], F]:
    """`check_role` as a decorator, for a sync or async function."""
    return _before(partial(check_role, _name(role)))


def _name(name: object) -> str:
    # The API reads an empty name as no question at all, which would let everyone through.
    if not isinstance(name, str) or not name:
        raise TypeError("a guard takes the name of a feature or a role")
    return name


def _visit() -> Visit:
    if visit := VISIT.get(None):
        return visit
    raise RuntimeError(
        "No request is passing through ASGIMiddleware or WSGIMiddleware. Outside one, use Entitlement.check."
    )


def _check(**asked: str) -> None:
    visit = _visit()
    try:
        visit.checkpoint.check(**{kind: _name(name) for kind, name in asked.items()})
    except LicenseError as error:
        visit.refusal = error
        raise


def _before(check: Callable[[], None]) -> Callable[[F], F]:
    def decorate(handler: F) -> F:
        @wraps(handler)
        def guarded(*args: Any, **kwargs: Any) -> Any:
            check()
            return handler(*args, **kwargs)

        @wraps(handler)
        async def guarded_async(*args: Any, **kwargs: Any) -> Any:
            check()
            return await handler(*args, **kwargs)

        return cast(F, guarded_async if inspect.iscoroutinefunction(handler) else guarded)

    return decorate
