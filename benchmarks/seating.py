"""A pool with a limit on seats, and an application that may claim them."""

from benchmarks.site import Site
from hack import manifests
from hack.application import CLAIMANT, Caller, account_token, ca_bundle, replica_addresses
from hack.installation import NAMESPACE, eventually, is_ready
from license_operator.cluster import kinds

POOL = "seats"
ROOT = f"/v1/pools/{POOL}"


def user(number: int) -> str:
    return f"user-{number}@example.com"


class Seating:
    def __init__(self, site: Site, limit: int) -> None:
        self.site, api = site, site.cluster.api
        api.create(kinds.POOL.path(), manifests.pool(POOL))
        pinning = {"metadata": {"name": POOL}, "spec": {"pool": POOL}}
        api.create(kinds.SEAT_PINNING.path(), kinds.SEAT_PINNING.typed(pinning))
        site.license(POOL, limits={"seats": limit})
        self.token = account_token(site.cluster, "default", "app", CLAIMANT)
        self.ca = ca_bundle(site.cluster)

    def callers(self, seated: int) -> list[Caller]:
        """One for each replica, once that counts so many seats in use under a valid license."""
        callers = [Caller(address, self.ca, self.token, POOL) for address in replica_addresses(self.site)]

        def agree() -> bool:
            seen = (caller.get().body for caller in callers)
            return all(
                one.get("state") == "Valid" and one["usage"]["seats"]["used"] == seated for one in seen
            )

        eventually(agree, f"both replicas to count {seated} seats")
        return callers

    def pids(self) -> list[int]:
        """Of the replicas, in the order of `callers`."""
        ready = filter(is_ready, self.site.pods())
        return [self.site.cluster.pod_pid(NAMESPACE, pod["metadata"]["name"]) for pod in ready]
