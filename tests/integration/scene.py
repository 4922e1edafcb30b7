"""One test's corner of a cluster: a namespace, a pool of the same name, and what it puts in them."""

import base64
import itertools
import time

import pytest

from hack import manifests
from hack.installation import NAMESPACE, eventually
from hack.localcluster import ApiError
from license_operator import names
from license_operator.cluster import kinds

DAY = 86400
EXPIRES_IN = {"Valid": 365, "Warning": 10, "Grace": -1, "ReadOnly": -15, "Suspended": -30}
"""Days from now, for a license in each state under the policy `staged`."""

_ids = itertools.count(1)


def condition(resource, type):
    found = [one for one in resource.get("status", {}).get("conditions", ()) if one["type"] == type]
    return found[0] if found else {}


def is_gated(pod):
    return {"name": names.GATE} in pod["spec"].get("schedulingGates", ())


def is_running(pod):
    return pod["status"].get("phase") == "Running" and "deletionTimestamp" not in pod["metadata"]


def controlled_by(owner):
    identity = {key: owner["metadata"][key] for key in ("name", "uid")}
    return {"apiVersion": owner["apiVersion"], "kind": owner["kind"], "controller": True, **identity}


class Scene:
    def __init__(self, site, name):
        self.site, self.name = site, name
        self.cluster, self.api, self.vendor = site.cluster, site.cluster.api, site.vendor
        self.api.create(kinds.NAMESPACE.path(), {"metadata": {"name": name}})
        eventually(lambda: self.api.get(f"/api/v1/namespaces/{name}/serviceaccounts/default"), "its account")

    # Licenses and pools

    def token(self, state="Valid", *, vendor=None, **claims):
        now = time.time()
        claims = {"jti": f"lic-{next(_ids)}", "iat": now, "exp": int(now + EXPIRES_IN[state] * DAY)} | claims
        token = (vendor or self.vendor).issue(**claims)
        self.site.tokens.add(token)
        return token

    def apply(self, manifest, manager="user", **params):
        kind = self.kind(manifest["kind"])
        namespace = None if kind.api_version.startswith(names.GROUP) else self.name
        path = kind.path(namespace, manifest["metadata"]["name"])
        return self.api.patch(path, manifest, "apply", fieldManager=manager, **params)

    def put_pool(self, name=None, **spec):
        return self.apply(manifests.pool(name or self.name, **spec))

    def put_license(self, token, name=None, pool=None):
        return self.apply(manifests.license(name or self.name, pool or self.name, token=token))

    def put_secret(self, token, name=None, key="license"):
        data = {key: base64.b64encode(token if isinstance(token, bytes) else token.encode()).decode()}
        manifest = kinds.SECRET.typed({"metadata": {"name": name or self.name}, "data": data})
        self.api.patch(kinds.SECRET.path(NAMESPACE, name or self.name), manifest, "apply")

    def put_license_in_secret(self, token, name=None):
        self.put_secret(token, name)
        self.apply(manifests.license(name or self.name, self.name, secretRef={"name": name or self.name}))

    def start(self, state="Valid", pool=None, **claims):
        """A pool that is licensed, and in that state."""
        self.put_pool(**(pool or {}))
        return self.relicense(state, **claims)

    def relicense(self, state="Valid", **claims):
        """Write another license over the pool's one, and wait until it is in force."""
        claims.setdefault("jti", f"lic-{next(_ids)}")
        self.put_license(token := self.token(state, **claims))
        self.wait_pool(licenseId=claims["jti"])
        return token

    def put_pinning(self, name=None, **spec):
        spec = {"pool": self.name, **spec}
        return self.apply(kinds.SEAT_PINNING.typed({"metadata": {"name": name or self.name}, "spec": spec}))

    def put_roster(self, content, name=None):
        """Returns the reference to it."""
        data = {
            "users": base64.b64encode(content if isinstance(content, bytes) else content.encode()).decode()
        }
        manifest = kinds.CONFIG_MAP.typed({"metadata": {"name": name or self.name}, "binaryData": data})
        self.api.patch(kinds.CONFIG_MAP.path(NAMESPACE, name or self.name), manifest, "apply")
        return {"name": name or self.name, "key": "users"}

    def pinning(self, name=None):
        return self.api.get(kinds.SEAT_PINNING.path(name=name or self.name))

    def wait_pinning(self, name=None, **status):
        return self._wait_status(lambda: self.pinning(name), status)

    def pool(self, name=None):
        return self.api.get(kinds.POOL.path(name=name or self.name))

    def license(self, name=None):
        return self.api.get(kinds.LICENSE.path(name=name or self.name))

    def wait_pool(self, name=None, **status):
        return self._wait_status(lambda: self.pool(name), status)

    def wait_license(self, name=None, **status):
        return self._wait_status(lambda: self.license(name), status)

    def wait_condition(self, read, type, **fields):
        def check():
            return fields.items() <= (found := condition(read(), type)).items() and found

        return eventually(check, lambda: f"{type} {fields}; it is {condition(read(), type)}")

    def wait_usage(self, limit, /, **fields):
        def usage():
            return self.pool()["status"].get("usage", {}).get(limit, {})

        eventually(lambda: fields.items() <= usage().items(), lambda: f"{limit} {fields}; it is {usage()}")

    def _wait_status(self, read, wanted):
        def check():
            status = (resource := read())["status"]
            current = status["observedGeneration"] == resource["metadata"]["generation"]
            return current and all(status.get(key) == value for key, value in wanted.items()) and status

        return eventually(check, lambda: f"the status {wanted}; it is {read()['status']}")

    # Workloads and pods

    @staticmethod
    def kind(name):
        known = (*kinds.WORKLOADS.values(), kinds.POD, kinds.LICENSE, kinds.POOL, kinds.SEAT_PINNING)
        return next(kind for kind in known if kind.name == name)

    def manifest(self, kind="Deployment", name="web", **spec):
        return manifests.workload(kind, name, self.name, **spec)

    def deploy(self, kind="Deployment", name="web", **spec):
        return self.apply(self.manifest(kind, name, **spec))

    def create_pod(self, name, labels=None, owner=None, **spec):
        pod = manifests.pod(name, self.name, labels, **spec)
        pod["metadata"]["ownerReferences"] = owner and [controlled_by(owner)]
        return self.api.create(kinds.POD.path(self.name), pod)

    def start_job_of(self, cron_job):
        """The Job that its controller makes when the schedule comes, which is up to a minute away."""
        template, name = cron_job["spec"]["jobTemplate"], cron_job["metadata"]["name"]
        metadata = template.get("metadata", {}) | {
            "name": f"{name}-1",
            "ownerReferences": [controlled_by(cron_job)],
        }
        return self.api.create(
            kinds.WORKLOADS["Job"].path(self.name), {"metadata": metadata, "spec": template["spec"]}
        )

    def custom_owner(self):
        """A resource of another operator's kind. The test plays its controller."""
        schema = {"openAPIV3Schema": {"type": "object"}}
        spec = {
            "group": "example.com",
            "scope": "Namespaced",
            "names": {"kind": "Database", "plural": "databases"},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        }
        crds = kinds.Kind("apiextensions.k8s.io/v1", "CustomResourceDefinition", "customresourcedefinitions")
        definition = crds.typed({"metadata": {"name": "databases.example.com"}, "spec": spec})
        self.api.patch(crds.path(name="databases.example.com"), definition, "apply")
        kind = kinds.Kind("example.com/v1", "Database", "databases")
        return eventually(
            lambda: self.api.create(kind.path(self.name), kind.typed({"metadata": {"name": "db"}})), "the CRD"
        )

    def path(self, kind="Deployment", name="web"):
        return self.kind(kind).path(self.name, name)

    def get(self, kind="Deployment", name="web"):
        return self.api.get(self.path(kind, name))

    def wait_spec(self, kind="Deployment", name="web", **spec):
        """Also waits until the operator has left the workload's managedFields."""

        def check():
            found = self.get(kind, name)
            managers = {entry["manager"] for entry in found["metadata"]["managedFields"]}
            return spec.items() <= found["spec"].items() and names.APP not in managers and found

        return eventually(check, lambda: f"{kind} {name} to have {spec}: {self.get(kind, name)}")

    def scale(self, replicas, name="web", kind="Deployment"):
        self.kubectl("scale", f"{kind}/{name}", f"--replicas={replicas}")

    def pods(self, app=None):
        return self.api.items(kinds.POD.path(self.name), **({"labelSelector": f"app={app}"} if app else {}))

    def running(self, app=None):
        return {pod["metadata"]["uid"] for pod in self.pods(app) if is_running(pod)}

    def wait_pods(self, running, gated=0, app=None):
        """Wait until these are all the pods that there are, and return the uids of the running ones."""
        pods = []

        def counts():
            pods[:] = self.pods(app)
            return sum(map(is_running, pods)), sum(map(is_gated, pods)), len(pods)

        wanted = (running, gated, running + gated)
        eventually(
            lambda: counts() == wanted, lambda: f"(running, gated, all) = {wanted}; they are {counts()}"
        )
        return {pod["metadata"]["uid"] for pod in pods if is_running(pod)}

    def kill_pod(self, app=None):
        pod = next(pod for pod in self.pods(app) if is_running(pod))
        self.api.delete(self.path("Pod", pod["metadata"]["name"]))
        return pod["metadata"]["uid"]

    def protect(self, app):
        spec = {"maxUnavailable": 1, "selector": {"matchLabels": {"app": app}}}
        budgets = f"/apis/policy/v1/namespaces/{self.name}/poddisruptionbudgets"
        self.api.create(budgets, {"metadata": {"name": app}, "spec": spec})

    def kubectl(self, *args, **options):
        return self.cluster.kubectl("--namespace", self.name, *args, **options)

    def denied(self, action):
        """The message of the 403 that the action meets."""
        with pytest.raises(ApiError) as refusal:
            action()
        assert refusal.value.status == 403, refusal.value.message
        return refusal.value.message

    # Nodes

    @property
    def node_label(self):
        """Marks the nodes of this test."""
        return {"test": self.name}

    def nodes_spec(self, admission="Label"):
        return {"selector": {"matchLabels": self.node_label}, "admission": admission}

    def add_nodes(self, *suffixes):
        return [
            self.cluster.add_node(f"{self.name}-{one}", self.node_label)["metadata"]["name"]
            for one in suffixes
        ]

    def labelled_nodes(self):
        nodes = self.api.items(kinds.NODE.path(), labelSelector=names.enrolled_label(self.name))
        return {node["metadata"]["name"] for node in nodes}

    def wait_labelled(self, *nodes):
        eventually(
            lambda: self.labelled_nodes() == set(nodes), lambda: f"{nodes}; they are {self.labelled_nodes()}"
        )

    def nodes_in_use(self):
        return {pod["spec"]["nodeName"] for pod in self.pods() if is_running(pod)}

    # Events

    def events(self, kind, name=None, reason=None):
        fields = {"involvedObject.kind": kind, "involvedObject.name": name, "reason": reason}
        selector = ",".join(f"{key}={value}" for key, value in fields.items() if value)
        namespace = "default" if kind in ("License", "LicensePool", "SeatPinning", "Node") else self.name
        found = self.api.items(kinds.EVENT.path(namespace), fieldSelector=f"{selector},source={names.APP}")
        return sorted(found, key=lambda event: int(event["metadata"]["resourceVersion"]))

    def wait_event(self, kind, reason, name=None):
        return eventually(lambda: self.events(kind, name, reason), f"an Event {reason} on a {kind}")[-1]

    def catch_up(self):
        """Wait until the leader has acted on all that came before, so that "nothing happened" can fail.

        A pod in a pool of its own goes through the same watches and queues as every other.
        """
        probe = Scene(self.site, f"probe-{next(_ids)}")
        probe.start(limits={"replicas": 1})
        probe.deploy(replicas=1)
        probe.wait_pods(1)
        probe.relicense("Suspended")
        probe.wait_condition(probe.pool, "Enforced", status="True")
        probe.clear()

    def clear(self):
        self.api.delete(kinds.NODE.path(), labelSelector=f"test={self.name}")
        for kind in (*kinds.WORKLOADS.values(), kinds.POD):
            self.api.delete(
                kind.path(self.name), {"propagationPolicy": "Background", "gracePeriodSeconds": 0}
            )
        for kind in (kinds.LICENSE, kinds.POOL, kinds.SEAT_PINNING):
            for resource in self.api.items(kind.path()):
                if (name := resource["metadata"]["name"]) == self.name or name.startswith(f"{self.name}-"):
                    self.api.delete(kind.path(name=name))
