"""A test's application: a ServiceAccount in its namespace, calling the operator's API for its pool."""

from urllib.parse import urlencode

from hack.application import CLAIMANT, Caller, account_token, ca_bundle, replica_addresses, service_address
from hack.installation import eventually


class Application(Caller):
    """It calls through the Service, or the one replica at `address`."""

    def __init__(self, scene, role=CLAIMANT, account="app", address=None):
        cluster, self.scene = scene.cluster, scene
        token = account_token(cluster, scene.name, account, role)
        super().__init__(address or service_address(cluster), ca_bundle(cluster), token, scene.name)
        if role:
            eventually(lambda: self.get().status not in (401, 403), "its role to be in force")

    @classmethod
    def at_each_replica(cls, scene):
        return [cls(scene, address=address) for address in replica_addresses(scene.site)]

    def authorize(self, **query):
        return self.get(f"/authorize?{urlencode(query)}").outcome

    def wait_state(self, state):
        eventually(lambda: self.get().body.get("state") == state, f"this replica to see {state}")

    def wait_for(self, outcome, **query):
        eventually(
            lambda: self.authorize(**query) == outcome, lambda: f"{outcome}, not {self.authorize(**query)}"
        )

    def list(self, collection, size=5000):
        items, after = [], ""
        while after is not None:
            page = self.get(f"/{collection}?{urlencode({'limit': size, 'continue': after})}").body
            items, after = items + page["items"], page["continue"]
        return items
