"""Leaders that are killed, frozen, stopped and upgraded."""

import base64
import contextlib
import signal
import socket
import ssl
import threading

from hack import manifests
from hack.installation import NAMESPACE, eventually
from hack.localcluster import ClusterError
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.interference import another_webhook
from tests.integration.scene import is_gated
from tests.integration.watchers import watch_replicas

SETTINGS = {"leaseDuration": "5s", "shutdownDelay": "2s"}


@contextlib.contextmanager
def steady_requests(scene):
    """Valid requests, without a pause. A pod comes back ungated only if its webhook call failed."""
    done, outcomes = threading.Event(), []

    def ask():
        while not done.wait(0.01):
            try:
                scene.apply(scene.manifest(name="other"), dryRun="All")
                pod = scene.api.create(
                    kinds.POD.path(scene.name), manifests.pod("a", scene.name), dryRun="All"
                )
                outcomes.append(None if is_gated(pod) else "a webhook call failed")
            except Exception as error:
                outcomes.append(error)

    thread = threading.Thread(target=ask)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    assert len(outcomes) > 10
    assert [outcome for outcome in outcomes if outcome] == []


def test_killing_the_leader_between_any_two_writes_gives_the_same_end_state(site, scene):
    scene.start()
    scene.deploy(replicas=3)
    scene.deploy("CronJob", "nightly")
    scene.deploy("ReplicaSet", "bare", replicas=1)
    scene.wait_pods(4)
    scene.catch_up()
    before = {one: scene.get(*one) for one in (("Deployment", "web"), ("CronJob", "nightly"))}
    one_at_a_time, wrote, killed = threading.Lock(), set(), set()

    def one_write_each(request):
        """Each process gets a single write through, and is killed as it attempts the next."""
        if request.get("name") == f"{names.APP}-clock":
            return None  # It comes first in every term, so nothing else would ever be written.
        with one_at_a_time:
            try:
                process = scene.cluster.pod_pid(NAMESPACE, holder := site.holder())
            except ClusterError:
                return "the writer is dead"
            if process not in wrote:
                wrote.add(process)
                return None
            if process not in killed:
                killed.add(process)
                site.signal(holder, signal.SIGKILL)
            return "the writer is dead"

    def through_kills(check, what):
        eventually(check, what, timeout=300)

    with another_webhook(scene.api, one_write_each):
        scene.put_license(scene.token("Suspended"))
        through_kills(lambda: "PodsGone" in str(scene.pool()["status"]), "the suspension")
        scene.wait_spec(replicas=0)
        scene.wait_spec("CronJob", "nightly", suspend=True)
        during_suspension = len(killed)
        scene.put_license(scene.token())
        through_kills(lambda: len(scene.running()) == 4, "the restore")
        for (kind, name), original in before.items():
            restored = scene.wait_spec(kind, name, **original["spec"])["metadata"]
            assert restored["labels"] == original["metadata"]["labels"]
            assert names.RESTORE_ANNOTATION not in restored.get("annotations", {})

    assert during_suspension >= 5
    assert len(killed) >= during_suspension + 5
    site.settled()
    scene.wait_pool(state="Valid")
    scene.wait_pods(4)


def test_a_leader_that_lost_its_lease_writes_nothing_more(site, scene):
    scene.start(limits={"replicas": 2})
    scene.deploy(replicas=4)
    scene.wait_pods(2, gated=2)
    frozen = site.leader()

    site.signal(frozen, signal.SIGSTOP)
    try:
        # Work piles up in the frozen leader's watches, for it to find when it wakes.
        scene.put_license_in_secret(scene.token(limits={"replicas": 3}), f"{scene.name}-more")
        scene.wait_pods(3, gated=1)
        assert site.holder() != frozen
        since = len(site.cluster.audit())
        scene.put_secret(scene.token(limits={"replicas": 4}), f"{scene.name}-more")
    finally:
        site.signal(frozen, signal.SIGCONT)

    eventually(lambda: "lost the Lease" in site.log(frozen), "the old leader to step down")
    scene.wait_pods(4)
    site.settled()
    scene.catch_up()
    assert [one["requestURI"] for one in site.writes(since) if one["pod"] == frozen] == []


def test_a_stopping_leader_hands_its_lease_over(site, scene):
    leader, lease = site.leader(), kinds.LEASE.path(NAMESPACE)

    with scene.api.watch(lease, fieldSelector=f"metadata.name={names.APP}", timeoutSeconds=60) as watch:
        scene.api.delete(kinds.POD.path(NAMESPACE, leader))
        holders = (event["object"]["spec"].get("holderIdentity", "") for event in watch)
        assert next(holder for holder in holders if holder != leader) == ""

    site.settled()
    assert site.leader() != leader
    scene.catch_up()


def test_upgrading_the_operator_loses_no_pod_and_fails_no_request(site, scene):
    scene.start(limits={"replicas": 3})
    scene.deploy(replicas=5)
    pods, replicas = scene.wait_pods(3, gated=2), site.replicas()

    with watch_replicas(scene, 3), steady_requests(scene):
        site.upgrade(image={"tag": "next"})
        site.settled()

    assert not set(site.replicas()) & set(replicas)
    scene.catch_up()
    assert scene.running() == pods


def test_certificates_are_renewed_with_overlapping_cas_and_fail_no_request(site, scene):
    scene.start(limits={"replicas": 1})
    settings = site.values["settings"]
    site.upgrade(settings=settings | {"certificateLifetime": "30s"})
    site.settled()

    def served():
        """What each replica serves to a new connection that trusts only what the API server does."""
        webhook = scene.api.get(kinds.MUTATING_WEBHOOKS.path(name=names.APP))["webhooks"][0]
        tls = ssl.create_default_context(
            cadata=base64.b64decode(webhook["clientConfig"]["caBundle"]).decode()
        )
        serials = set()
        for pod in site.pods():
            with (
                socket.create_connection((pod["status"]["podIP"], 10250)) as connection,
                tls.wrap_socket(connection, server_hostname=f"{names.APP}.{NAMESPACE}.svc") as secure,
            ):
                serials.add(secure.getpeercert()["serialNumber"])
        return serials

    def renewed(before):
        return not (now := served()) & before and now

    def recovered(before):
        with contextlib.suppress(ssl.SSLError):
            return renewed(before)

    try:
        year_long = served()
        scene.api.delete(kinds.SECRET.path(NAMESPACE, f"{names.APP}-tls"))
        short_lived = eventually(lambda: recovered(year_long), "a new certificate for the deleted one")
        scene.catch_up()
        with steady_requests(scene):
            eventually(lambda: renewed(short_lived), "the renewal")
    finally:
        site.upgrade(settings=settings)
        site.settled()
