"""Living with Helm, autoscalers, kubectl and tools that force their own values back."""

import json

import pytest

from hack.installation import eventually
from license_operator import names
from tests.integration.watchers import watch_replicas


def suspend(scene):
    scene.relicense("Suspended")
    scene.wait_condition(scene.pool, "Enforced", status="True")


def writes_to(site, scene, resource, since):
    targets = (one["objectRef"] for one in site.writes(since) if one["responseStatus"]["code"] == 200)
    return [one for one in targets if (one["resource"], one.get("namespace")) == (resource, scene.name)]


@pytest.fixture
def helm_upgrade(scene, tmp_path):
    """Installs or upgrades the vendor's application, with Helm's defaults."""
    (tmp_path / "templates").mkdir()
    (tmp_path / "Chart.yaml").write_text("apiVersion: v2\nname: app\nversion: 1.0.0\n")

    def upgrade(replicas, image="app:1", team="a", **options):
        objects = [
            scene.manifest(kind, kind.lower(), replicas=replicas) for kind in ("Deployment", "StatefulSet")
        ]
        objects.append(scene.manifest("CronJob", "nightly", suspend=False))
        for one in objects:
            one["metadata"]["labels"]["team"] = team
            (tmp_path / "templates" / f"{one['kind']}.yaml").write_text(
                json.dumps(one).replace("app:1", image)
            )
        return scene.cluster.helm(
            "upgrade", "--install", "app", str(tmp_path), "--namespace", scene.name, **options
        )

    return upgrade


@pytest.mark.parametrize("action", ["ScaleDown", "Hold"])
@pytest.mark.parametrize("how", ["apply", "replace"])
def test_self_heal_gets_no_pod_running_and_starts_no_write_loop(site, scene, action, how):
    scene.start(pool={"enforcement": {"action": action}})
    manifest = scene.manifest(replicas=3)
    scene.apply(manifest, "flux")
    scene.wait_pods(3)
    suspend(scene)
    scene.wait_spec(replicas=0 if action == "ScaleDown" else 3)
    since = len(site.cluster.audit())

    with watch_replicas(scene, 0):
        for _ in range(3):
            if how == "apply":
                scene.apply(manifest, "flux", force=True)
            else:
                scene.kubectl("replace", "-f", "-", input=json.dumps(manifest))
            scene.wait_pods(0, gated=3)
            scene.catch_up()

    assert scene.get()["spec"]["replicas"] == 3
    assert writes_to(site, scene, "pods", since) == []
    assert len(writes_to(site, scene, "deployments", since)) <= 2, "it notes the override once, and leaves"
    scene.relicense()
    scene.wait_pods(3)
    eventually(lambda: names.STOPPED_LABEL not in scene.get()["metadata"]["labels"], "the marks to go")


@pytest.mark.parametrize("replicas", [5, 0])
def test_a_replica_count_changed_during_a_suspension_is_kept(scene, replicas):
    scene.start()
    for name in ("scaled", "applied"):
        scene.deploy(name=name, replicas=2)
    scene.wait_pods(4)
    suspend(scene)
    scene.wait_spec(name="applied", replicas=0)

    scene.scale(1, "scaled")
    scene.scale(replicas, "scaled")
    scene.deploy(name="applied", replicas=replicas)
    scene.relicense()

    for name in ("scaled", "applied"):
        eventually(
            lambda name=name: names.STOPPED_LABEL not in scene.get(name=name)["metadata"]["labels"], "no mark"
        )
        assert scene.get(name=name)["spec"]["replicas"] == replicas
    scene.wait_pods(2 * replicas)
    if not replicas:
        assert (
            "Before the stop it was 2" in scene.wait_event("Deployment", "NotRestored", "applied")["message"]
        )


def test_helm_upgrades_the_application_during_a_suspension_and_after_it(scene, helm_upgrade):
    scene.start()
    helm_upgrade(2)
    scene.wait_pods(4)

    def stopped():
        suspend(scene)
        for kind in ("Deployment", "StatefulSet"):
            scene.wait_spec(kind, kind.lower(), replicas=0)
        scene.wait_spec("CronJob", "nightly", suspend=True)

    stopped()
    with watch_replicas(scene, 0):
        helm_upgrade(3, team="b")
        assert "pod template cannot be changed" in helm_upgrade(3, "app:2", check=False).stderr
    scene.relicense()
    scene.wait_pods(6)

    stopped()
    scene.relicense()
    for kind in ("Deployment", "StatefulSet"):
        scene.wait_spec(kind, kind.lower(), replicas=3)
    scene.wait_spec("CronJob", "nightly", suspend=False)
    helm_upgrade(1, "app:2")
    scene.wait_pods(2)


def test_an_autoscaler_waits_at_the_limit_rests_during_a_suspension_and_resumes(scene):
    scene.start(limits={"replicas": 3})
    scene.deploy()
    scene.wait_pods(1)
    autoscalers = f"/apis/autoscaling/v2/namespaces/{scene.name}/horizontalpodautoscalers"
    target = {"apiVersion": "apps/v1", "kind": "Deployment", "name": "web"}

    with watch_replicas(scene, 3):
        spec = {"scaleTargetRef": target, "minReplicas": 4, "maxReplicas": 9}
        scene.api.create(autoscalers, {"metadata": {"name": "web"}, "spec": spec})
        scene.wait_pods(3, gated=1)
    suspend(scene)
    scene.api.patch(f"{autoscalers}/web", {"spec": {"minReplicas": 5}})
    eventually(lambda: "ScalingDisabled" in str(scene.api.get(f"{autoscalers}/web")["status"]), "it to rest")
    assert scene.get()["spec"]["replicas"] == 0

    scene.relicense()
    scene.wait_pods(5)


def test_a_rollback_that_revives_an_old_annotation_restores_nothing(scene):
    scene.start()
    scene.deploy(replicas=2)
    suspend(scene)
    scene.wait_spec(replicas=0)
    scene.relicense()
    scene.wait_pods(2)
    scene.kubectl("set", "image", "deployment/web", "app=app:2")
    scene.scale(4)
    scene.kubectl("rollout", "status", "deployment/web")
    scene.kubectl("rollout", "undo", "deployment/web")

    suspend(scene)
    scene.wait_spec(replicas=0)
    scene.relicense()

    scene.wait_pods(4)
