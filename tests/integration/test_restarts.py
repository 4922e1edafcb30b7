"""What holds with no operator running, and what a new one takes up."""

import time

from hack.installation import NAMESPACE, eventually
from license_operator import names
from license_operator.cluster import kinds

SETTINGS = {"clockInterval": "1s", "watchTimeout": "2s"}


def test_a_restart_resumes_each_state_and_a_renewal_then_restores_each(site, new_scene):
    scenes = {
        state: new_scene() for state in ("Valid", "Warning", "Grace", "ReadOnly", "Suspended", "Unlicensed")
    }
    for state, scene in scenes.items():
        scene.start()
        scene.deploy(replicas=2)
        scene.wait_pods(2)
        if state == "Unlicensed":
            scene.api.delete(kinds.LICENSE.path(name=scene.name))
        else:
            scene.relicense(state)
        scene.wait_pool(state=state)
    scenes["Suspended"].wait_condition(scenes["Suspended"].pool, "Enforced", status="True")
    scenes["Valid"].catch_up()
    scenes["ReadOnly"].scale(3)
    scenes["ReadOnly"].wait_pods(2, gated=1)
    scenes["ReadOnly"].wait_usage("replicas", waiting=1)
    before = {state: (scene.pool()["status"], scene.running()) for state, scene in scenes.items()}

    site.restart()

    scenes["Valid"].catch_up()
    assert {state: (scene.pool()["status"], scene.running()) for state, scene in scenes.items()} == before
    for state, scene in scenes.items():
        scene.relicense()
        assert scene.wait_pods(3 if state == "ReadOnly" else 2) >= before[state][1]


def test_a_deadline_that_passed_while_no_operator_ran_is_acted_on(site, scene):
    scene.start()
    scene.deploy(replicas=2)
    scene.wait_pods(2)
    site.scale(0)
    scene.put_license(scene.token(exp=time.time(), policy={"grace": "0s", "readOnly": "0s"}))

    site.scale(2)

    scene.wait_pool(state="Suspended")
    scene.wait_pods(0)


def test_with_no_operator_a_valid_pools_pods_start_and_a_blocked_pools_do_not(site, new_scene):
    valid, suspended, unlicensed = new_scene(), new_scene(), new_scene()
    for scene in (valid, suspended):
        scene.start(limits={"replicas": 5})
        scene.deploy(replicas=2)
        scene.wait_pods(2)
    unlicensed.put_pool()
    suspended.relicense("Suspended")
    suspended.wait_pods(0)
    site.scale(0)

    dead = valid.kill_pod()
    suspended.scale(2)

    assert dead not in valid.wait_pods(2)
    eventually(lambda: "ReplicaFailure" in str(suspended.get()["status"]), "its pods to be refused")
    assert suspended.pods() == []
    for scene in (suspended, unlicensed):
        assert f"Pool {scene.name} was Suspended" in scene.denied(
            lambda scene=scene: scene.create_pod("bare")
        )

    site.scale(2)
    suspended.relicense()
    suspended.wait_pods(2)


def test_an_idle_operator_writes_nothing_but_its_lease_and_clock(site, new_scene):
    for state in ("Valid", "Warning", "ReadOnly", "Suspended"):
        scene = new_scene()
        scene.start(limits={"replicas": 2, "nodes": 2, "services": 1})
        scene.deploy(replicas=3)
        scene.wait_pods(2, gated=1)
        scene.relicense(state, limits={"replicas": 2, "nodes": 2, "services": 1})
    scene.put_license_in_secret("not a license", f"{scene.name}-bad")

    def writes():
        return [(one["objectRef"]["resource"], one["objectRef"].get("name")) for one in site.writes()]

    # Eight ticks of the clock span several renewals of each watch, and of the periodic list.
    clock, lease = ("configmaps", f"{names.APP}-clock"), ("leases", names.APP)

    def quiet_for_eight_ticks():
        done = writes()
        last_other = max(index for index, write in enumerate(done) if write not in (clock, lease))
        return done[last_other:].count(clock) >= 8 and lease in done[last_other:]

    eventually(quiet_for_eight_ticks, lambda: f"the writes to end: {writes()[-30:]}")


def test_only_the_holder_of_the_lease_writes(site, scene):
    leader, start = site.leader(), len(site.cluster.audit())
    scene.catch_up()

    writers = {one["pod"] for one in site.writes(start)}

    assert writers == {leader}
    assert len(site.replicas()) == 2


def test_the_chart_grants_every_right_that_the_operator_uses_and_no_secret_elsewhere(site, scene):
    scene.catch_up()
    account = f"--as=system:serviceaccount:{NAMESPACE}:{names.APP}"

    assert [
        one["requestURI"]
        for one in site.cluster.audit()
        if one["responseStatus"]["code"] == 403 and one["objectRef"]["resource"] != "events"
    ] == []
    assert scene.kubectl("auth", "can-i", "list", "secrets", account, check=False).stdout.strip() == "no"
    assert scene.kubectl("auth", "can-i", "delete", "persistentvolumeclaims", account, check=False).returncode
