"""Licensing inside an application. Only the names listed here are public."""

from license_operator.rules.states import PoolState
from license_operator.sdk.asgi import ASGIMiddleware
from license_operator.sdk.async_client import AsyncClient
from license_operator.sdk.cache import DiskCache
from license_operator.sdk.client import Client
from license_operator.sdk.embedded import verify
from license_operator.sdk.entitlement import Entitlement
from license_operator.sdk.errors import Denied, LicenseError, Unavailable
from license_operator.sdk.guards import (
    check_feature,
    check_role,
    current_entitlement,
    requires_feature,
    requires_role,
)
from license_operator.sdk.results import Authorization, Claim, Refusal, Seat, Transition, Usage
from license_operator.sdk.wsgi import WSGIMiddleware

__all__ = [
    "ASGIMiddleware",
    "AsyncClient",
    "Authorization",
    "Claim",
    "Client",
    "Denied",
    "DiskCache",
    "Entitlement",
    "LicenseError",
    "PoolState",
    "Refusal",
    "Seat",
    "Transition",
    "Unavailable",
    "Usage",
    "WSGIMiddleware",
    "check_feature",
    "check_role",
    "current_entitlement",
    "requires_feature",
    "requires_role",
    "verify",
]
