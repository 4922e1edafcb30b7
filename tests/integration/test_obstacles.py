"""An object that cannot be handled is reported on that object, is retried, and holds up nothing else."""

import itertools
import time

from hack import manifests
from hack.installation import eventually
from license_operator import names
from tests.integration.interference import another_webhook
from tests.integration.scene import is_gated


def test_an_unknown_pool(scene):
    scene.start()
    scene.apply(manifests.workload("Deployment", "lost", "no-such-pool", replicas=1))
    scene.deploy(replicas=2)

    scene.wait_pods(2, gated=1)
    assert "no LicensePool named 'no-such-pool'" in scene.wait_event("Pod", "PoolNotFound")["message"]
    assert "no-such-pool" in scene.wait_event("Deployment", "PoolNotFound", "lost")["message"]


def test_a_damaged_restore_annotation(scene):
    scene.start()
    for name in ("mended", "scaled", "sound"):
        scene.deploy(name=name, replicas=2)
    scene.relicense("Suspended")

    def annotate(name, text):
        scene.api.patch(
            scene.path(name=name), {"metadata": {"annotations": {names.RESTORE_ANNOTATION: text}}}
        )

    for name in ("mended", "scaled"):
        scene.wait_spec(name=name, replicas=0)
        annotate(name, '{"version": 1, "replicas": "two')
    scene.relicense()

    scene.wait_pods(2, app="sound")
    for name in ("mended", "scaled"):
        assert (
            "Set spec.replicas yourself" in scene.wait_event("Deployment", "RestoreFailed", name)["message"]
        )
    annotate("mended", '{"version": 1, "replicas": 3}')
    scene.scale(1, "scaled")
    scene.wait_pods(6)
    eventually(
        lambda: names.STOPPED_LABEL not in scene.get(name="scaled")["metadata"]["labels"], "the marks to go"
    )


def test_a_patch_that_another_webhook_refuses(scene):
    scene.start()
    for name in ("guarded", "free"):
        scene.deploy(name=name, replicas=1)
    scene.wait_pods(2)
    attempts = []

    def decide(request):
        if request.get("name") == "guarded":
            attempts.append(time.monotonic())
            return "change freeze"
        return None

    with another_webhook(scene.api, decide):
        scene.relicense("Suspended")
        scene.wait_spec(name="free", replicas=0)
        assert "change freeze" in scene.wait_event("Deployment", "StopFailed", "guarded")["message"]
        eventually(lambda: len(attempts) >= 6, "retries")
        assert max(later - earlier for earlier, later in itertools.pairwise(attempts)) > 1, "they back off"
        assert len(scene.events("Deployment", "guarded", "StopFailed")) == 1

    scene.wait_spec(name="guarded", replicas=0)


def test_a_gate_that_another_webhook_will_not_let_go(scene):
    scene.start(limits={"replicas": 1})
    scene.catch_up()

    with another_webhook(
        scene.api, lambda request: "not this one" if request.get("name") == "first" else None
    ):
        scene.create_pod("first")
        assert "not this one" in scene.wait_event("Pod", "GateNotLifted", "first")["message"]
        scene.create_pod("second")
        scene.wait_pods(1, gated=1)
        assert is_gated(scene.get("Pod", "first"))

    scene.api.delete(scene.path("Pod", "second"))
    scene.wait_pods(1)


def test_a_waiting_pod_that_loses_its_pool_label_starts(scene):
    scene.create_pod("mislabelled")
    scene.wait_event("Pod", "PoolNotFound")

    scene.kubectl("label", "pod", "mislabelled", f"{names.POOL_LABEL}-")

    scene.wait_pods(1)
