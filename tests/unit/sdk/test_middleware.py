"""What the ASGI and the WSGI middleware have in common."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hack.installation import eventually
from license_operator import sdk
from license_operator.sdk import checkpoint, keeper
from license_operator.sdk.holder import Holder
from license_operator.times import DAY
from tests.unit.sdk.drivers import Blocking
from tests.unit.sdk.peer import DROP, document, problem

HOUR = 3600
BLOCKED, UNAVAILABLE, LOCKED = (403, "SEAT_BLOCKED"), (503, "UNAVAILABLE"), (423, "LICENSE_LOCKED")


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    """So that a busy machine is not taken for an outage."""
    monkeypatch.setattr(checkpoint, "PATIENCE", 60)


@pytest.fixture
def lasting_refusals(monkeypatch):
    monkeypatch.setattr(keeper, "REFUSAL_FRESH", HOUR)


@pytest.mark.parametrize(
    ("state", "read", "write"),
    [
        ("Valid", 200, 200),
        ("Grace", 200, 200),
        ("FreeTier", 200, 200),
        ("ReadOnly", 200, (403, "LICENSE_READ_ONLY")),
        ("Suspended", LOCKED, LOCKED),
        ("Revoked", (423, "LICENSE_REVOKED"), (423, "LICENSE_REVOKED")),
        ("Unlicensed", (423, "LICENSE_REQUIRED"), (423, "LICENSE_REQUIRED")),
    ],
)
def test_each_state_gets_the_apis_answer(peer, new_site, state, read, write):
    peer.document = document(state)
    site = new_site(peer.client())
    assert (site.ask(), site.ask(method="POST")) == (read, write)


def test_a_refusal_is_a_problem_and_a_warning_is_a_header(peer, new_site):
    peer.document = document("Warning", expiresAt="2031-01-01T00:00:00Z")
    site = new_site(peer.client())
    headers = site.request().headers
    assert headers["X-License-State"] == "Warning"
    assert headers["X-License-Warning"] == "The license expires at 2031-01-01T00:00:00Z."
    refusal = site.request("/feature/audit")
    assert refusal.headers["Content-Type"] == "application/problem+json"
    assert refusal.headers["X-License-Code"] == "MODULE_DISABLED"
    assert refusal.json() == {
        "title": "Forbidden",
        "status": 403,
        "code": "MODULE_DISABLED",
        "detail": 'The license does not include the feature "audit".',
    }


def test_guards_know_features_aliases_and_roles(peer, new_site):
    peer.document = document(featureAliases={"login": "sso"})
    site = new_site(peer.client())
    assert [site.ask(path) for path in ("/feature/sso", "/feature/login", "/role/admin")] == [200] * 3
    assert site.ask("/role/auditor") == (403, "ROLE_NOT_LICENSED")


def test_only_exempt_paths_pass_a_lock(peer, new_site):
    peer.document = document("Suspended")
    site = new_site(peer.client(), exempt=["/healthz", "/license/*"])
    assert [site.ask(path, "POST") for path in ("/healthz", "/healthz/", "/license/import")] == [200] * 3
    for path in ("/", "/healthz2", "/healthz/more", "/licensee", "/license/%2E%2E/notes"):
        assert site.ask(path) == LOCKED


def test_a_held_answer_costs_no_call(peer, new_site, lasting_refusals):
    peer.document, peer.seated = document(seats=1), {"user-1"}
    site = new_site(peer.client(), refresh=HOUR)
    for _ in range(10):
        asked = [site.ask("/feature/sso", user=user) for user in ("user-1", "USER-1", "user-2", None)]
        assert asked == [200, 200, BLOCKED, 200]
    assert (len(peer.requests), peer.asked("/authorize")) == (3, 2)


def test_with_no_seat_limit_nobody_is_asked_about(peer, new_site):
    assert new_site(peer.client()).ask(user="user-1") == 200
    assert peer.asked("/authorize") == 0


def test_concurrent_requests_share_one_call(peer, new_site, lasting_refusals):
    peer.document = document(seats=1)
    site = new_site(peer.client(), refresh=HOUR)
    with ThreadPoolExecutor(20) as threads:
        assert set(threads.map(lambda _: site.ask(user="user-1"), range(20))) == {BLOCKED}
    assert len(peer.requests) == 2


def test_an_old_admission_is_used_while_it_is_asked_for_again(peer, new_site, clocks):
    peer.document, peer.seated = document(seats=1), {"user-1"}
    site = new_site(peer.client(), refresh=HOUR)
    assert site.ask(user="user-1") == 200
    peer.seated = set()
    peer.open.clear()
    clocks.wait(HOUR)
    assert [site.ask(user="user-1") for _ in range(5)] == [200] * 5
    peer.open.set()
    eventually(lambda: site.ask(user="user-1") == BLOCKED, "the new answer")
    assert peer.asked("/authorize") == 2


def test_an_old_refusal_is_not_used_against_a_user_who_has_a_seat_now(peer, new_site, clocks):
    peer.document = document(seats=1)
    site = new_site(peer.client(), refresh=HOUR)
    assert site.ask(user="user-1") == BLOCKED
    peer.seated = {"user-1"}
    clocks.wait(0.5)
    assert site.ask(user="user-1") == 200


def test_the_users_seen_longest_ago_are_forgotten(peer, new_site, lasting_refusals, monkeypatch):
    monkeypatch.setattr(keeper, "MAX_USERS", 2)
    peer.document = document(seats=1)
    site = new_site(peer.client(), refresh=HOUR)
    for number in (1, 2, 1, 3, 1, 2):
        site.ask(user=f"user-{number}")
    assert [peer.asked(f"user-{number}") for number in (1, 2, 3)] == [1, 2, 1]


def test_an_impossible_user_is_refused_without_a_call(peer, new_site):
    peer.document = document(seats=1)
    site = new_site(peer.client())
    assert {site.ask(user=user) for user in ("u" * 9000, "user\t1")} == {(400, "INVALID_REQUEST")}
    assert peer.asked("/authorize") == 0


def test_a_change_of_license_arrives_in_the_background(peer, new_site):
    site = new_site(peer.client(), refresh=0.02)
    assert site.ask() == 200
    peer.always = problem(404, "POOL_NOT_FOUND")
    eventually(lambda: site.ask() == (423, "LICENSE_REQUIRED"), "the lock")
    peer.always = None
    eventually(lambda: site.ask() == 200, "the renewal")


def test_a_lock_met_while_asking_for_a_seat_is_fetched_at_once(peer, new_site):
    peer.document = document(seats=1)
    site = new_site(peer.client(), refresh=HOUR)
    assert site.ask() == 200
    peer.document, peer.script = document("Suspended"), [problem(*LOCKED)]
    assert site.ask(user="user-1") == LOCKED
    eventually(lambda: site.ask() == LOCKED, "the lock")


@pytest.mark.parametrize("fault", [DROP, problem(429, "TOO_MANY_REQUESTS")])
@pytest.mark.parametrize(("fail_open", "unseen"), [(True, 200), (False, UNAVAILABLE)])
def test_an_outage_keeps_the_answers_until_the_known_transitions(
    peer, new_site, clocks, fault, fail_open, unseen
):
    peer.document = document(seats=1, later=[("ReadOnly", DAY), ("Suspended", 2 * DAY)])
    peer.seated = {"user-1"}
    site = new_site(peer.client(), refresh=HOUR, fail_open=fail_open)
    assert (site.ask(user="user-1"), site.ask(user="user-2")) == (200, BLOCKED)
    peer.always = fault
    clocks.wait(DAY - HOUR)
    assert site.ask(user="user-3") == unseen
    calls = len(peer.requests)
    assert [site.ask("/", "POST", f"user-{number}") for number in (1, 2, 4)] == [200, BLOCKED, unseen]
    clocks.wait(HOUR)
    assert (site.ask(), site.ask(method="POST")) == (200, (403, "LICENSE_READ_ONLY"))
    clocks.wait(DAY)
    assert site.ask(user="user-1") == LOCKED
    assert len(peer.requests) == calls


def test_a_user_let_in_by_an_outage_is_judged_when_it_ends(peer, new_site):
    peer.document = document(seats=1)
    site = new_site(peer.client(), refresh=0.02)
    assert site.ask() == 200
    peer.always = DROP
    assert site.ask(user="user-1") == 200
    peer.always = None
    eventually(lambda: site.ask(user="user-1") == BLOCKED, "the operator's answer")


def test_a_request_does_not_wait_out_an_operator_that_hangs(peer, new_site, monkeypatch):
    monkeypatch.setattr(checkpoint, "PATIENCE", 0.01)
    peer.document = document("Suspended")
    peer.open.clear()
    site = new_site(peer.client(timeout=HOUR))
    assert site.ask() == 200
    peer.open.set()
    eventually(lambda: site.ask() == LOCKED, "the late answer")


@pytest.mark.parametrize(
    ("fault", "fail_open", "expected"),
    [(DROP, True, 200), (DROP, False, UNAVAILABLE), (problem(403, "FORBIDDEN"), True, UNAVAILABLE)],
)
def test_with_no_answer_yet_only_an_outage_fails_open(peer, new_site, fault, fail_open, expected):
    peer.always = fault
    site = new_site(peer.client(), exempt="/healthz", fail_open=fail_open)
    assert site.ask("/feature/audit", "POST", "user-1") == expected
    assert "FORBIDDEN" not in site.request().text
    assert site.request("/healthz").headers["X-License-State"] == "Unknown"


def test_a_restart_in_an_outage_goes_on_from_the_cache(peer, new_site, clocks, tmp_path):
    def restart(pool="default"):
        return new_site(peer.client(pool), cache=sdk.DiskCache(path), fail_open=False, refresh=HOUR)

    path = tmp_path / "cache"
    peer.document = document(later=[("Suspended", DAY)], now=time.time() + 50 * DAY)
    assert restart().ask() == 200
    peer.always = DROP
    assert (restart().ask("/feature/sso"), restart("other").ask()) == (200, UNAVAILABLE)
    eventually(lambda: len(peer.requests) == 5, "each start's attempts")
    clocks.wait(DAY)
    assert restart().ask() == LOCKED
    clocks.set_wall(-10 * DAY)
    assert restart().ask() == LOCKED
    peer.always, peer.document = None, document()
    assert restart().ask() == 200


def test_an_embedded_license_needs_no_operator(vendor, new_site, clocks):
    def imported(**claims):
        return sdk.verify(vendor.issue(exp=time.time() + DAY, **claims), keys=vendor.public_pem)

    held = [imported(features=["sso"], limits={"seats": 1})]
    fixed, replaceable = new_site(held[0]), new_site(lambda: held[-1])
    assert fixed.ask("/feature/sso", user="user-1") == 200
    assert fixed.ask("/feature/audit") == (403, "MODULE_DISABLED")
    clocks.wait(30 * DAY)
    assert (fixed.ask(), replaceable.ask()) == (LOCKED, LOCKED)
    held.append(imported())
    assert (fixed.ask(), replaceable.ask()) == (LOCKED, 200)


@pytest.mark.parametrize("fault", [problem(401, "UNAUTHENTICATED"), problem(403, "FORBIDDEN")])
def test_lost_rights_admit_nobody_new_and_end_the_entitlement_in_a_day(peer, new_site, clocks, fault):
    peer.document, peer.seated = document(seats=2), {"user-1", "user-2"}
    site = new_site(peer.client(), refresh=HOUR, exempt="/healthz")
    assert site.ask(user="user-1") == 200
    peer.always = fault
    assert (site.ask(user="user-2"), site.ask(user="user-1")) == (UNAVAILABLE, 200)
    clocks.wait(DAY - HOUR)
    assert (site.ask(user="user-2"), site.ask(user="user-1")) == (UNAVAILABLE, 200)
    clocks.wait(HOUR)
    assert (site.ask(), site.ask(user="user-1"), site.ask("/healthz")) == (UNAVAILABLE, UNAVAILABLE, 200)
    peer.always = None
    eventually(lambda: site.ask(user="user-2") == 200, "the mended binding")


def test_a_restart_does_not_renew_the_day_after_lost_rights(peer, new_site, clocks, tmp_path):
    def restart():
        return new_site(peer.client(), cache=sdk.DiskCache(tmp_path / "cache"), refresh=HOUR)

    peer.document = document(seats=1)
    assert restart().ask() == 200
    before, peer.always = (tmp_path / "cache").read_bytes(), problem(403, "FORBIDDEN")
    holder = Holder(peer.client(), sdk.DiskCache(tmp_path / "cache"))
    holder.refresh()
    assert (tmp_path / "cache").read_bytes() != before
    clocks.wait(DAY + 1)
    assert restart().ask() == UNAVAILABLE


def test_an_id_that_the_operator_refuses_harms_no_other_user(peer, new_site):
    peer.document, peer.seated = document(seats=1), {"user-1"}
    site = new_site(peer.client(), refresh=HOUR)
    assert site.ask() == 200
    peer.script = [problem(400, "INVALID_REQUEST")]
    asked = [site.ask(user=user) for user in ("odd", "user-1", "user-2")]
    assert asked == [(400, "INVALID_REQUEST"), 200, BLOCKED]


@pytest.mark.parametrize(("fault", "expected"), [(None, BLOCKED), (DROP, 200)])
def test_a_much_older_admission_serves_only_in_an_outage(peer, new_site, clocks, fault, expected):
    peer.document, peer.seated = document(seats=1), {"user-1"}
    site = new_site(peer.client(), refresh=HOUR, fail_open=False)
    assert site.ask(user="user-1") == 200
    peer.seated, peer.always = set(), fault
    clocks.wait(12 * HOUR)
    assert site.ask(user="user-1") == expected


SEAT = 200, dict.fromkeys(("id", "role", "status", "admitted", "reason", "source"), "")


@pytest.mark.parametrize("same", [True, False])
def test_a_seat_changed_in_this_process_counts_at_once(peer, new_site, lasting_refusals, same):
    peer.document = document(seats=1)
    site = new_site(own := peer.client(), refresh=HOUR, fail_open=False)
    with own if same else Blocking("default", **peer.options) as client:
        assert site.ask(user="user-1") == BLOCKED
        peer.seated, peer.script = {"user-1"}, [SEAT]
        client.put_seat("USER-1")
        assert site.ask(user="user-1") == 200
        peer.seated = set()
        client.delete_seat("user-1")
        assert site.ask(user="user-1") == BLOCKED


def test_an_answer_that_predates_a_change_is_not_kept(peer, new_site, lasting_refusals, monkeypatch):
    peer.document = document(seats=1)
    site = new_site(client := peer.client(), refresh=HOUR)
    authorize = client.authorize

    def overtaken(user):
        try:
            return authorize(user)
        finally:
            peer.seated, peer.script = {user}, [SEAT]
            client.put_seat(user)

    monkeypatch.setattr(client, "authorize", overtaken)
    assert (site.ask(user="user-1"), site.ask(user="user-1")) == (BLOCKED, 200)
