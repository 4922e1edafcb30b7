"""Seats, pins and rosters."""

import time

from hack.installation import NAMESPACE, eventually
from license_operator import names
from license_operator.cluster import kinds
from license_operator.times import format_time
from tests.integration.application import Application
from tests.integration.scene import DAY, condition

BLOCKED, LOCKED = (403, "SEAT_BLOCKED"), (423, "LICENSE_LOCKED")


def team():
    """user-1 is the oldest. user-5 and user-9 are SuperAdmins, and user-7 is an Admin."""
    roles = {5: "SuperAdmin", 9: "SuperAdmin", 7: "Admin"}
    return [
        {"id": f"user-{n}", "role": roles.get(n, "User"), "createdAt": f"2026-01-{n:02}T09:00:00Z"}
        for n in range(1, 14)
    ]


def wait_admitted(apps, *numbers):
    def admitted(app):
        return {n for n in range(1, 14) if app.authorize(user=f"user-{n}") == 200}

    for app in apps:
        eventually(
            lambda app=app: admitted(app) == set(numbers), lambda app=app: f"{numbers}, not {admitted(app)}"
        )


def test_ct_ops_at_expiry_exactly_the_pinned_users_get_in_and_renewal_brings_all_back(site, scene):
    scene.start(pool={"product": "ct-ops"}, maxUsers=13, tier="enterprise")
    pins = ["user-2", "USER-9", "user-13"]
    scene.put_pinning(users=team(), pinned=pins)
    apps, replicas = Application.at_each_replica(scene), site.pods()
    scene.wait_pinning(limit=13, active=13, admitted=13, blocked=0, remaining=0)
    wait_admitted(apps, *range(1, 14))
    users = scene.pinning()["spec"]["users"]

    scene.relicense(maxUsers=13, exp=time.time() + 3)
    wait_admitted(apps, 2, 9, 13)
    scene.wait_pool(state="FreeTier")
    assert len(scene.wait_pinning(limit=3, admitted=3, blocked=10)["blockedSample"]) == 10
    scene.wait_event("SeatPinning", "SeatsTrimmed", scene.name)
    assert apps[0].authorize(user="user-1") == BLOCKED

    scene.put_pinning(users=team(), pinned=["user-13"])
    wait_admitted(apps, 13, 5, 7)
    reasons = {one["id"]: one["reason"] for one in apps[0].list("seats") if one["admitted"]}
    assert reasons == {"user-13": "Pinned", "user-5": "OldestSuperAdmin", "user-7": "Admin"}

    scene.relicense(maxUsers=13)
    wait_admitted(apps, *range(1, 14))
    assert scene.pinning()["spec"]["users"] == users
    assert {one["status"] for one in apps[0].list("seats")} == {"Active"}
    assert [pod["status"]["containerStatuses"] for pod in site.pods()] == [
        pod["status"]["containerStatuses"] for pod in replicas
    ]


def test_admin_retained_warns_ahead_of_time_and_surplus_pins_are_reported(scene):
    scene.start(pool={"product": "ct-ops"}, maxUsers=13)

    scene.put_pinning(users=team(), pinned=["user-1", "user-2", "user-3", "user-5"])

    scene.wait_condition(scene.pinning, "AdminRetained", status="False")
    assert "user-5" in condition(scene.pinning(), "PinsEffective")["message"]
    scene.put_pinning(users=team(), pinned=["user-1", "user-2"])
    scene.wait_condition(scene.pinning, "AdminRetained", status="True")
    scene.kubectl("wait", "--for=condition=Ready", f"seatpinning/{scene.name}")


def test_threatweaver_over_its_seats_keeps_everyone_until_the_countdown_ends(scene):
    scene.start(pool={"product": "threatweaver"}, maxUsers=0)
    app = Application(scene)
    for number in range(52):
        assert app.put(f"/seats/user-{number}").status == 200
    token = scene.token(jti="fifty", maxUsers=50, policy={"overLimit": {"grace": "8s"}})

    scene.put_license(token)
    eventually(lambda: app.get().body["licenseId"] == "fifty", "the downgrade")

    assert all(one["admitted"] for one in app.list("seats"))
    assert app.authorize(user="user-51") == 200
    assert app.put("/seats/newcomer").outcome == (409, "SEAT_LIMIT")
    scene.wait_pool(state="Suspended", reason="OverLimit")
    app.wait_for(LOCKED, user="user-0")
    assert app.put("/seats/user-0", status="Deactivated").status == 200
    scene.wait_usage("seats", used=51)
    assert scene.pool()["status"]["state"] == "Suspended"
    assert app.put("/seats/user-1", status="Deactivated").status == 200
    scene.wait_pool(state="Valid", overLimitSince=None)
    app.wait_for(200, user="user-51")
    assert app.authorize(user="user-0") == BLOCKED


def test_threatweaver_modules_read_only_and_the_lock(scene):
    modules = {"allowedModules": ["cloud_security", "identity"]}
    scene.start(pool={"product": "threatweaver"}, **modules)
    app = Application(scene)
    app.wait_state("Valid")

    assert [app.authorize(feature=one) for one in ("cloud", "cloud_security", "identity_security")] == [
        200
    ] * 3
    assert app.authorize(feature="ai") == app.authorize(feature="ai_features") == (403, "MODULE_DISABLED")

    scene.relicense(exp=time.time() - DAY, **modules)
    app.wait_for((403, "LICENSE_READ_ONLY"), method="POST")
    assert app.authorize(method="GET") == 200
    assert "expired" in app.get("/authorize").headers["X-License-Warning"]
    assert app.put("/seats/newcomer").outcome == (403, "LICENSE_READ_ONLY")

    scene.relicense(exp=time.time() - 8 * DAY, **modules)
    app.wait_for(LOCKED, method="GET")
    assert app.authorize(method="POST") == app.put("/seats/newcomer").outcome == LOCKED


def test_an_invitation_holds_a_seat_until_its_timer_ends_it(scene):
    scene.start(pool={"product": "ct-ops"}, maxUsers=2)
    scene.put_pinning()
    app = Application(scene)
    app.wait_state("Valid")
    app.put("/seats/accepts", status="Invited")
    app.put("/seats/lapses", status="Invited", expiresAt=format_time(time.time() + 5))

    assert app.put("/seats/third").outcome == (409, "SEAT_LIMIT")
    assert app.authorize(user="accepts") == BLOCKED
    assert app.put("/seats/ACCEPTS").body["id"] == "accepts"
    assert app.authorize(user="accepts") == 200

    scene.wait_pinning(active=1, invited=0, remaining=1)
    assert app.put("/seats/third").status == 200
    assert app.put("/seats/lapses").outcome == (409, "SEAT_LIMIT")


def test_a_declared_user_wins_over_a_claim(scene):
    scene.start(limits={"seats": 5})
    app = Application(scene)
    app.wait_state("Valid")
    app.put("/seats/user-1")

    scene.put_pinning(users=[{"id": "User-1", "role": "Admin", "status": "Deactivated"}])

    app.wait_for(BLOCKED, user="user-1")
    assert app.put("/seats/user-1").outcome == (409, "SEAT_DECLARED")
    scene.api.delete(kinds.SEAT_PINNING.path(name=scene.name))
    app.wait_for(200, user="user-1")
    assert app.authorize(user="stranger") == BLOCKED


def test_a_roster_takes_effect_at_once_and_the_last_good_one_outlasts_a_bad_edit_and_a_restart(site, scene):
    scene.start(limits={"seats": 5})
    exported = "Users of Example Ltd\r\n\r\nID ;Role; Status ;Team\r\nuser-1;super admin;ACTIVE;é\r\n"
    scene.put_pinning(rosterRefs=[scene.put_roster(exported.encode("utf-16"))], users=[{"id": "inline"}])
    app = Application(scene)
    app.wait_for(200, user="user-1")
    scene.put_roster((exported + "user-2;user;active;b\r\n").encode("cp1252"))
    scene.wait_pinning(active=3)

    scene.put_roster("id,role\nuser-3,Admin\nuser-3,User\n")

    message = scene.wait_condition(scene.pinning, "Ready", reason="RosterInvalid")["message"]
    assert "user-3" in message
    assert "3" in message.replace("user-3", "").replace(scene.name, ""), "it names the row"
    scene.put_pinning(rosterRefs=[{"name": "renamed", "key": "users"}], users=[{"id": "another"}])
    scene.wait_condition(scene.pinning, "Ready", reason="RosterNotFound")
    site.restart()
    for app in Application.at_each_replica(scene):
        assert [one["id"] for one in app.list("seats")] == ["another", "user-1", "user-2"]

    scene.api.delete(kinds.SEAT_PINNING.path(name=scene.name))
    copies = {"labelSelector": f"{names.RECORD_LABEL}=roster"}
    eventually(lambda: not scene.api.items(kinds.CONFIG_MAP.path(NAMESPACE), **copies), "the copies to go")


def test_a_second_pinning_for_a_pool_is_a_duplicate_until_the_first_goes(scene):
    scene.put_pinning(f"{scene.name}-z", users=[{"id": "first"}])
    scene.wait_condition(lambda: scene.pinning(f"{scene.name}-z"), "Ready", reason="PoolNotFound")
    scene.start(limits={"seats": 5})
    scene.wait_pinning(f"{scene.name}-z", active=1)
    app = Application(scene)

    scene.put_pinning(users=[{"id": "second"}])

    scene.wait_condition(scene.pinning, "Stalled", reason="Duplicate")
    assert (app.authorize(user="first"), app.authorize(user="second")) == (200, BLOCKED)
    scene.api.delete(kinds.SEAT_PINNING.path(name=f"{scene.name}-z"))
    scene.wait_condition(scene.pinning, "Ready", status="True")
    app.wait_for(200, user="second")
