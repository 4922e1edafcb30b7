"""`licensectl seats`."""

import json
from concurrent.futures import ThreadPoolExecutor

from hack.installation import NAMESPACE, eventually
from license_operator.cluster import kinds, ledger_format, rosters, stored
from tests.integration.application import Application

TEAM = """id,role,status,createdAt
user-1,User,Active,2026-01-01
user-2,User,Active,2026-01-02
user-3,Admin,Active,2026-01-03
user-4,SuperAdmin,Active,2026-01-04
user-5,User,Active,2026-01-05
user-6,User,Invited,2026-01-06
user-7,User,Deactivated,2026-01-07
"""


def seats(scene, *args, check=True):
    return scene.cluster.licensectl("seats", *args, "--pool", scene.name, check=check)


def report(scene, *args):
    return json.loads(seats(scene, *args, "-o", "json").stdout)


def refusal(done):
    assert (done.returncode, done.stdout) == (1, "")
    [line] = done.stderr.splitlines()
    return line


def start(scene, limit, roster=TEAM, **pinning):
    """Under freemium, which allows 3 pins."""
    scene.start(pool={"product": "free"}, limits={"seats": limit})
    scene.put_pinning(rosterRefs=[scene.put_roster(roster)], **pinning)


def test_it_lists_who_is_admitted_or_blocked_and_why(scene):
    start(scene, 4, pinned=["USER-5"])

    assert seats(scene).stdout.splitlines() == [
        "ID      ROLE        STATUS       PINNED  SEAT      WHY",
        "user-5  User        Active       yes     admitted  pinned",
        "user-1  User        Active       -       admitted  among the oldest users",
        "user-3  Admin       Active       -       admitted  admins come first",
        "user-4  SuperAdmin  Active       -       admitted  the oldest SuperAdmin",
        "user-2  User        Active       -       blocked   no seat is left",
        "user-6  User        Invited      -       -         has not accepted yet",
        "user-7  User        Deactivated  -       -         deactivated",
        "",
        f"Pool {scene.name} (Valid): 4 admitted, 1 blocked, 1 invited, 1 deactivated."
        " Seats: 6 wanted, limit 4.",
    ]
    blocked = report(scene, "--blocked", "--namespace", NAMESPACE)
    assert [user["id"] for user in blocked["users"]] == ["user-2"]
    counts = ("limit", "active", "invited", "admitted", "blocked", "remaining")
    scene.wait_pinning(**{name: blocked[name] for name in counts})


def test_it_agrees_with_the_api_on_claims_that_have_moved_to_segments(scene):
    scene.start(pool={"product": "free"}, limits={"seats": 300})
    app = Application(scene)
    for number in range(220):
        assert app.put(f"/seats/user-{number}").status == 200
    scene.relicense(limits={"seats": 100})
    app.wait_for((403, "SEAT_BLOCKED"), user="user-219")

    listed = {user.pop("id"): user for user in report(scene)["users"]}

    served = app.list("seats")
    assert len(listed) == len(served) == 220
    for field in ("reason", "admitted", "source", "createdAt"):
        assert {one["id"]: one[field] for one in served} == {key: one[field] for key, one in listed.items()}


def test_a_pin_takes_effect_and_changes_nothing_else(scene):
    start(scene, 3)
    app, spec = Application(scene), scene.pinning()["spec"]
    app.wait_for((403, "SEAT_BLOCKED"), user="user-5")

    assert seats(scene, "pin", "USER-5", "user-5").stdout == f"Pinned in pool {scene.name}: user-5.\n"

    app.wait_for(200, user="user-5")
    assert scene.pinning()["spec"] == spec | {"pinned": ["user-5"]}
    assert report(scene, "pin", "user-5")["changed"] is False
    before_the_subcommand = ("seats", "--pool", scene.name, "-o", "json", "unpin", "User-5")
    assert json.loads(scene.cluster.licensectl(*before_the_subcommand).stdout)["changed"] is True
    app.wait_for((403, "SEAT_BLOCKED"), user="user-5")
    assert scene.pinning()["spec"] == spec


def test_strangers_and_surplus_pins_are_refused_and_a_lost_super_admin_is_warned_of(scene):
    start(scene, 10, pinned=["user-1", "gone"])

    assert '"usr-2"' in refusal(seats(scene, "pin", "user-3", "usr-2", check=False))
    assert '"usr-1"' in refusal(seats(scene, "unpin", "usr-1", check=False))
    assert "first unpin 1 of" in refusal(seats(scene, "pin", "user-2", "user-3", "user-4", check=False))
    assert scene.pinning()["spec"]["pinned"] == ["user-1", "gone"]

    assert seats(scene, "unpin", "gone").stderr == ""
    assert "No SuperAdmin would be left" in seats(scene, "pin", "user-2", "user-3").stderr


def test_commands_at_once_create_one_pinning_and_never_pass_the_limit(scene):
    scene.start(pool={"product": "free"}, limits={"seats": 10})
    scene.put_pinning(pool=f"{scene.name}-other")
    app, ids = Application(scene), [f"user-{number}" for number in range(5)]
    for one in ids:
        assert app.put(f"/seats/{one}").status == 200

    with ThreadPoolExecutor(len(ids)) as threads:
        codes = list(threads.map(lambda one: seats(scene, "pin", one, check=False).returncode, ids))

    assert sorted(codes) == [0, 0, 0, 1, 1]
    [spec] = [
        one["spec"] for one in scene.api.items(kinds.SEAT_PINNING.path()) if one["spec"]["pool"] == scene.name
    ]
    assert sorted(spec["pinned"]) == [one for one, code in zip(ids, codes, strict=True) if code == 0]


def test_a_wrong_pool_or_namespace_or_a_damaged_ledger_is_one_line(scene):
    start(scene, 3)

    assert f'"{scene.name}"' in refusal(scene.cluster.licensectl("seats", "--pool", "a/b", check=False))
    assert "check --namespace" in refusal(seats(scene, "-n", "default", check=False))

    name = ledger_format.HEAD_PREFIX + scene.name
    damaged = {"metadata": stored.own_metadata(name, "state"), "data": {stored.DOCUMENT_KEY: "{"}}
    scene.api.create(kinds.CONFIG_MAP.path(NAMESPACE), damaged)
    assert f"{name} cannot be read" in refusal(seats(scene, check=False))
    scene.api.delete(kinds.CONFIG_MAP.path(NAMESPACE, name))


def test_roster_text_stays_text(scene):
    start(scene, 3, "id\n[bold]user-1[/bold]\n利用者-2\n", pinned=["\x1b[2Jgone"])

    listed, pinned = seats(scene), seats(scene, "pin", "利用者-2")

    assert listed.stdout.splitlines()[1].startswith("[bold]user-1[/bold]  User")
    assert listed.stdout.splitlines()[2].startswith("利用者-2             User")
    assert r"\x1b[2Jgone" in listed.stderr and r"\x1b[2Jgone" in pinned.stdout
    assert "\x1b" not in listed.stdout + listed.stderr + pinned.stdout + pinned.stderr


def test_fifty_thousand_users(scene):
    roster = "id\n" + "".join(f"user-{number:05}\n" for number in range(50_000))
    scene.start(pool={"product": "free"}, limits={"seats": 49_998})
    reference = {"name": scene.name, "key": "users"}
    scene.api.create(
        kinds.CONFIG_MAP.path(NAMESPACE), {"metadata": {"name": scene.name}, "data": {"users": roster}}
    )
    scene.put_pinning(rosterRefs=[reference])

    _, *rows, _, summary = seats(scene).stdout.splitlines()

    assert len(rows) == 50_000
    assert [row.split()[0] for row in rows if "blocked" in row] == ["user-49998", "user-49999"]
    assert "49998 admitted, 2 blocked" in summary


def test_with_the_operator_down_it_uses_the_last_good_roster_and_still_pins(site, scene):
    start(scene, 3)
    index = kinds.CONFIG_MAP.path(NAMESPACE, rosters.INDEX_PREFIX + scene.name)
    eventually(lambda: scene.api.get(index), "the last good roster to be saved")
    site.scale(0)
    try:
        scene.put_roster("id,role\nuser-1,Wizard\n")
        passed = {"state": "FreeTier", "at": "2020-01-01T00:00:00Z"}
        scene.api.patch(kinds.POOL.path(name=scene.name) + "/status", {"status": {"nextTransition": passed}})

        assert report(scene, "pin", "user-5")["pinned"] == ["user-5"]

        found = report(scene)
        assert {user["id"] for user in found["users"] if user["admitted"]} == {"user-3", "user-4", "user-5"}
        stale, broken = found["warnings"]
        assert "out of date" in stale
        assert 'row 2: "Wizard" is not a role' in broken
    finally:
        site.scale(2)
    scene.wait_pinning(blockedSample=["user-1", "user-2"])
