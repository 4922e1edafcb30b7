"""Plays one pool's events through the rules, as the leader does, at a time that only the test moves."""

import itertools
import math
from dataclasses import replace
from functools import cache

from license_operator import names
from license_operator.rules.book import Book
from license_operator.rules.census import Census
from license_operator.rules.enforcement import Enforcement, Waits
from license_operator.rules.entry import PoolView
from license_operator.rules.grants import verify_license
from license_operator.rules.judge import judge
from license_operator.rules.memory import History, Places
from license_operator.rules.nodes import Node
from license_operator.rules.objects import OWNERLESS, WORKLOAD_KINDS, Pod, Ref, Workload
from license_operator.rules.products import parse_product
from license_operator.rules.selectors import Requirement, Selector
from license_operator.rules.snapshot import Offer, Pool, Snapshot
from tests.vendor import Vendor

START = 1_800_000_000.0
HOUR, DAY = 3600, 86400
POOL = "default"
LABEL = names.enrolled_label(POOL)
GRACE_PERIOD = 30
_VENDOR = Vendor()


def selector(key):
    return Selector((Requirement(key, "Exists"),))


@cache
def _product(then, grace, preset):
    over_limit = {"overLimit": {"then": then, "grace": f"{grace}s"}}
    return parse_product(_VENDOR.entry({"preset": preset} | over_limit))


@cache
def _grant(terms, expires, features, limits):
    token = _VENDOR.issue(jti="lic", exp=expires, features=features, limits=dict(limits))
    return verify_license(token, _product(*terms), None)


class Cluster:
    """The objects, a leader and a follower. The leader's writes land at once; tests play the controllers."""

    def __init__(self, then="Keep", grace=0, preset="staged", *, pool=None, licensed=True, **license):
        self.now = START
        self.pods, self.workloads, self.nodes, self.namespaces = {}, {}, {}, {}
        self.pool = Pool(name=POOL, product="acme", **(pool or {}))
        self.census, self.follower = Census(), Census()
        self.history, self.memories, self.places = History(), {}, Places()
        self.reasons = {}
        """Why each pod was last told to wait."""
        self.evictions = []
        """Each pod that the leader deleted, with the reason."""
        self.unlabelled_parents = {}
        """The CronJobs of Jobs that no watch shows."""
        self.paused = False
        self.book = Book()
        self._terms, self._serial = (then, grace, preset), itertools.count(1)
        self._offers, self._judged, self._doomed = (), None, {}
        self._lead()
        if licensed:
            self.license(**license)
        self.settle()

    # Licensing

    def license(self, expires=START + 365 * DAY, features=(), **limits):
        grant = _grant(self._terms, expires, tuple(features), tuple(limits.items()))
        self._offers, self._judged = [Offer(license="lic", pool=POOL, outcome=grant)], None
        self.settle()

    def unlicense(self):
        self._offers, self._judged = (), None
        self.settle()

    def edit_pool(self, **spec):
        self.pool, self._judged = replace(self.pool or Pool(name=POOL, product="acme"), **spec), None
        self.settle()

    def delete_pool(self):
        self.pool, self._judged = None, None
        self.settle()

    @property
    def verdict(self):
        if self._judged is None or self.now >= self._judged.deadline:
            snapshot = Snapshot(
                products={"acme": _product(*self._terms)},
                pools={POOL: self.pool} if self.pool else {},
                offers=self._offers if self.pool else (),
                history=self.history,
                memories=self.memories,
            )
            self._judged = judge(snapshot, self.now)
            self.history, self.memories = self._judged.history, self._judged.memories
        return self._judged.pools.get(POOL)

    # Workloads and pods

    def workload(self, name, wanted, kind="Deployment", namespace="apps", **fields):
        ref = Ref(namespace, kind, name)
        self.put_workload(
            Workload(ref=ref, uid=name, pool=POOL, created=self._tick(), wanted=wanted, **fields)
        )
        return ref

    def deploy(self, name, replicas, kind="Deployment", namespace="apps", **pod):
        ref = self.workload(name, replicas, kind, namespace, feature=pod.get("feature"))
        for _ in range(replicas):
            self.create(ref, **pod)
        return ref

    def scale(self, ref, wanted):
        self.put_workload(replace(self.workloads[ref], wanted=wanted))

    def put_workload(self, workload):
        self.workloads[workload.ref] = workload
        for census in (self.census, self.follower):
            census.put_workload(workload)
        self.settle()

    def delete_workload(self, ref):
        del self.workloads[ref]
        for census in (self.census, self.follower):
            census.remove_workload(ref)
        self.settle()

    def pod(self, owner, **fields):
        """A pod that has not been created yet."""
        uid = f"{owner.name}-{next(self._serial)}"
        revision = "v1" if owner.kind in ("Deployment", "StatefulSet", "DaemonSet") else None
        usual = {"created": self._tick(), "gated": True, "revision": revision}
        return Pod(uid=uid, name=uid, owner=owner, pool=POOL, **(usual | fields))

    def create(self, owner, **fields):
        pod = self.pod(owner, **fields)
        self._store(pod)
        self.settle()
        return pod.uid

    def update(self, uid, **fields):
        self._store(replace(self.pods[uid], **fields))
        self.settle()

    def terminate(self, uid):
        self.update(uid, deleted=self.now + GRACE_PERIOD)

    def remove(self, *uids):
        for uid in uids:
            del self.pods[uid]
            for census in (self.census, self.follower):
                census.remove(uid, self.now)
            self.settle()

    def finish_terminating(self):
        self.remove(*self.terminating())

    def running(self, owner=None):
        return [pod.uid for pod in self._live(owner) if not pod.gated and pod.deleted is None]

    def waiting(self, owner=None):
        return [pod.uid for pod in self._live(owner) if pod.gated and pod.deleted is None]

    def terminating(self, owner=None):
        return [pod.uid for pod in self._live(owner) if pod.deleted is not None]

    @property
    def evicted(self):
        return [pod.uid for pod, _ in self.evictions]

    # Nodes and namespaces

    def add_nodes(self, *node_names, **fields):
        for name in node_names:
            self.nodes[name] = Node(name=name, created=self._tick(), **fields)
        self._nodes_changed()

    def edit_node(self, name, **fields):
        self.nodes[name] = replace(self.nodes[name], **fields)
        self._nodes_changed()

    def delete_node(self, name):
        del self.nodes[name]
        self._nodes_changed()

    def label_namespace(self, name, *keys):
        self.namespaces[name] = dict.fromkeys(keys, "yes")
        self.leader.namespaces_changed()
        self.settle()

    @property
    def enrolled(self):
        return "".join(sorted(self.places.nodes))

    @property
    def labelled(self):
        return "".join(sorted(name for name, node in self.nodes.items() if LABEL in node.labels))

    # The operator

    @property
    def view(self):
        return PoolView(POOL, self.verdict, self.census, self.places, self.namespaces, self.book)

    def usage(self, name):
        return self.leader.usage()[name]

    def fail_over(self):
        self.census, self.follower = self.follower, self._listed()
        self._lead()
        self.settle()

    def restart(self):
        self.follower = self._listed()
        self.fail_over()

    def wait(self, seconds):
        """The leader wakes only at the deadlines that it has named."""
        end = self.now + seconds
        while (due := min([self.leader.deadline, self._deadline(), *self._doomed.values()])) <= end:
            self.now = max(self.now, due)
            self.settle()
            assert self.leader.deadline > self.now, "the leader would spin"
        self.now = end

    def settle(self):
        if self.paused:
            return
        for _ in range(10_000):
            if not self._step():
                return
        raise AssertionError("the leader never comes to rest")

    def _step(self):
        verdict, leader = self.verdict, self.leader
        plan = leader.step(verdict, self.now, self.now)
        self.places = leader.places
        wrote = bool(plan.allocation.admitted or plan.unresolved)
        self.reasons |= {pod.uid: obstacle.reason for pod, obstacle in plan.allocation.held}
        for pod in plan.pods:
            if eviction := leader.eviction(pod):
                self._doomed[pod.uid] = eviction.at
        if verdict and verdict.countdown_key and plan.over_limit != verdict.over_limit:
            over = {**self.history.over_limit, verdict.countdown_key: plan.over_limit}
            self.history, self._judged, wrote = replace(self.history, over_limit=over), None, True
        for pod in plan.allocation.admitted:
            self.lift(pod)
        for ref in plan.unresolved:
            self.census.resolve(ref, self.unlabelled_parents.get(ref))
        if plan.enrolment:
            wrote |= self._label(plan.enrolment.labelled)
        return wrote or self._evict_one()

    def lift(self, pod):
        confined = self.leader.enrolment is not None
        self._store(replace(self.pods[pod.uid], gated=False, started=self.now, confined=confined))

    def evict(self, pod, eviction):
        if eviction.surplus:
            self.census.evicted.add(pod.uid)
        self.evictions.append((pod, eviction.why.reason))
        self._store(replace(pod, deleted=self.now + GRACE_PERIOD))

    def _evict_one(self):
        """One at a time and the newest first, since each deletion changes what is decided next."""
        for uid in [uid for uid, at in reversed(self._doomed.items()) if at <= self.now]:
            del self._doomed[uid]
            pod = self.census.runs(uid)
            if pod and pod.owner.kind != OWNERLESS and (eviction := self.leader.eviction(pod)):
                if eviction.at <= self.now:
                    self.evict(pod, eviction)
                    return True
                self._doomed[uid] = eviction.at
        return False

    def _label(self, labelled):
        wrong = [node for name, node in self.nodes.items() if (LABEL in node.labels) != (name in labelled)]
        for node in wrong:
            labels = {key: value for key, value in node.labels.items() if key != LABEL}
            labels |= {LABEL: "true"} if node.name in labelled else {}
            self.nodes[node.name] = replace(node, labels=labels)
            self.leader.nodes_changed()
        return bool(wrong)

    def _deadline(self):
        return self._judged.deadline if self._judged else math.inf

    def _lead(self):
        self._doomed = {}
        self.leader = Enforcement(
            POOL, self.census, self.places, self.namespaces, self.nodes, Waits(), self.book
        )

    def _listed(self):
        """What a replica knows after its first lists. The pods may come before their workloads."""
        census = Census()
        for pod in self.pods.values():
            census.put(pod, self.now)
        for workload in self.workloads.values():
            census.put_workload(workload)
        return census

    def _store(self, pod):
        self.pods[pod.uid] = pod
        for census in (self.census, self.follower):
            census.put(pod, self.now)
        self.follower.advance(self.now)

    def _nodes_changed(self):
        self.leader.nodes_changed()
        self.settle()

    def _live(self, owner):
        return [pod for pod in self.pods.values() if not pod.finished and owner in (None, pod.owner)]

    def _tick(self):
        """Creation times that differ, without moving the clock."""
        return START - DAY + next(self._serial)


def custom(name):
    """An owner of a kind that the operator cannot read."""
    ref = Ref("apps", "Database.example.com", name)
    assert ref.kind not in WORKLOAD_KINDS
    return ref


def ownerless(name):
    return Ref("apps", OWNERLESS, name)
