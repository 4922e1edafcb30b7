"""What holds after any series of edits. Few ids and few dates, so that they collide often."""

import copy
import math
from dataclasses import replace
from functools import cache
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from license_operator.resources.license import LicenseStatus
from license_operator.resources.license_status import license_status
from license_operator.resources.pool import LicensePoolStatus
from license_operator.resources.pool_status import Observed, pool_status
from license_operator.rules.judge import judge
from license_operator.times import DAY, LATEST_TIME
from tests.unit.rules.story import ACME, NO_SECRET, START, Site, forged, token

EXAMPLES = settings(max_examples=20)
SEEDS = st.integers(0, 24)
"""Few, so that the tests share their stories: signing and verifying is most of the work."""

RANK = {"Valid": 4, "Warning": 4, "Grace": 3, "ReadOnly": 2, "FreeTier": 1, "Suspended": 0, "Unlicensed": 0}
PRESETS = ("staged", "lockout", "freemium", "node-cap", "hard-stop")
NAMES, POOLS, IDS = ("p", "q", "r", "s"), ("default", "b"), ("one", "two", "three", "four")
BAD = (NO_SECRET, "not a license", forged(), token(sub="other"))


class Picker(Random):
    """A reissue may change any claim of an id but the one that it supersedes."""

    def __init__(self, seed):
        super().__init__(seed)
        self.lineage = [(jti, self.choice((None,) * 5 + IDS)) for jti in IDS]


def some_token(pick):
    jti, supersedes = pick.choice(pick.lineage)
    claims = {
        "exp": START + pick.choice((-40, -20, -1, 10, 50, 50, 400, 400)) * DAY,
        "nbf": pick.choice((None, None, START - DAY, START + 200, START + 10 * DAY, START + 50 * DAY + 200)),
        "iat": pick.choice((None, 1, 2)),
        "supersedes": supersedes,
        "customer": pick.choice((None, {"id": "ours"}, {"id": "ours"}, {"id": "theirs"})),
        "addOn": pick.random() < 0.15,
        "limits": {"seats": pick.randint(1, 9)},
        "policy": pick.choice((None, None, {"warning": "1d"}, {"grace": "40d"})),
    }
    return token(jti, **claims)


def some_edit(site, pick):
    name, pool, dice = pick.choice(NAMES), pick.choice(POOLS), pick.random()
    if name in site.sources and pick.random() < 0.8:
        pool = site.sources[name].pool
    if dice < 0.55:
        site.put(some_token(pick), name, pool)
    elif dice < 0.67:
        site.put(pick.choice(BAD), name, pool)
    elif dice < 0.79 and name in site.sources:
        site.delete(name)
    elif dice < 0.83:
        site.put_pool(pool, customer_id=pick.choice((None, "ours", "theirs")))
    elif dice < 0.86:
        site.delete_pool(pool).put_pool(pool)
    elif dice < 0.91 and site.verdict.pools[pool].countdown_key:
        site.exceed("seats", pool)
    else:
        site.jump(site.now + pick.choice((100, DAY, 12 * DAY)))


@cache
def story_of(seed):
    """A site as it is after each edit."""
    pick = Picker(seed)
    site, steps = Site(pick.choice(PRESETS)).put_pool("b"), []
    for _ in range(12):
        some_edit(site, pick)
        steps.append(fork(site))
    return steps


def fork(site):
    twin = copy.copy(site)
    twin.pools, twin.sources = dict(site.pools), dict(site.sources)
    return twin


def outcome(verdict):
    return verdict.pools, verdict.licenses, verdict.history, verdict.memories, verdict.keep


@EXAMPLES
@given(SEEDS)
def test_the_order_of_the_inputs_does_not_matter(seed):
    for site in story_of(seed):
        snapshot = site.snapshot()
        backwards = replace(
            snapshot,
            pools=dict(reversed(snapshot.pools.items())),
            offers=snapshot.offers[::-1],
            last_good=snapshot.last_good[::-1],
        )
        assert judge(backwards, site.now) == judge(snapshot, site.now)


@EXAMPLES
@given(SEEDS)
def test_feeding_the_verdict_back_changes_nothing(seed):
    for site in story_of(seed):
        assert outcome(judge(site.snapshot(), site.now)) == outcome(site.verdict)


@EXAMPLES
@given(SEEDS)
def test_the_verdict_holds_until_its_deadline(seed):
    for site in story_of(seed):
        snapshot = site.snapshot()
        verdict = judge(snapshot, site.now)
        assert verdict.deadline > site.now
        assert judge(snapshot, math.nextafter(min(verdict.deadline, LATEST_TIME), 0)) == verdict


def has_waiting_copy(site):
    """A copy may come to count when its id is freed, which no one pool's outlook can tell."""
    return any(site.refusal(name) == "Duplicate" for name in site.sources)


@EXAMPLES
@given(SEEDS)
def test_the_next_transition_comes_true(seed):
    sites = [site for site in story_of(seed)[::2] if not has_waiting_copy(site)]
    for site in sites:
        for name, pool in site.verdict.pools.items():
            later, foreseen = fork(site), pool.next_transition
            while later.states[name] is pool.state and later.verdict.deadline < math.inf:
                later.jump(later.verdict.deadline)
            seen = None if later.states[name] is pool.state else (later.states[name], later.now)
            assert seen == (foreseen and (foreseen.state, foreseen.at))


@EXAMPLES
@given(SEEDS)
def test_a_refused_token_harms_no_other_license_and_no_pool(seed):
    pick = Picker(seed)
    for site in story_of(seed):
        name = pick.choice((*site.sources, "new"))
        for content in (pick.choice(BAD), some_token(pick), some_token(pick)):
            after = fork(site).put(content, name, pick.choice(POOLS))
            if not after.refusal(name):
                continue
            for other in site.sources.keys() - {name}:
                assert site.refusal(other) or after.license(other).state == site.license(other).state
            assert all(RANK[after.states[pool]] >= RANK[site.states[pool]] for pool in POOLS)


@EXAMPLES
@given(SEEDS)
def test_time_alone_mends_a_pool_only_when_a_license_starts(seed):
    site = fork(story_of(seed)[-1]).comply()
    offers = [*site.snapshot().offers, *site.snapshot().last_good]
    starts = {offer.outcome.entitlement.not_before for offer in offers if hasattr(offer.outcome, "policy")}
    while site.verdict.deadline < math.inf:
        before = site.states
        site.jump(site.verdict.deadline)
        if not starts & {site.now, site.now + 300}:
            assert all(RANK[site.states[pool]] <= max(RANK[before[pool]], 1) for pool in POOLS)
    assert all(RANK[state] <= RANK["ReadOnly"] for state in site.states.values())


@EXAMPLES
@given(SEEDS)
def test_no_id_is_in_force_through_two_licenses(seed):
    for site in story_of(seed):
        pools = site.verdict.pools.values()
        holders = {(pool.grant.entitlement.id, pool.license) for pool in pools if pool.grant}
        assert len(holders) == len(dict(holders))


DATES = st.sampled_from([0, 1, 0.5, 2**31, START, "0001-01-01", "1969-12-31", "9999-12-31", LATEST_TIME])
SPANS = st.sampled_from(["0s", "999999999d", "forever"])


@given(
    st.lists(st.fixed_dictionaries({"exp": DATES}, optional={"nbf": DATES, "iat": DATES}), max_size=2),
    st.fixed_dictionaries({"warning": SPANS, "grace": SPANS, "readOnly": SPANS}),
    st.sampled_from([0.0, START, LATEST_TIME, LATEST_TIME * 2]),
)
def test_extreme_dates_give_a_status(dates, policy, now):
    site = Site().set_products(ACME.entry(policy))
    for n, claims in enumerate(dates):
        site.put(token(f"id-{n}", supersedes="id-0", **claims), f"license-{n}")

    verdict = site.jump(now).verdict

    assert verdict.deadline > now
    assert pool_status(site.pool, Observed(installation_id="i"), LicensePoolStatus(), 1, now)[0].state
    assert all(license_status(one, LicenseStatus(), 1, now)[0].state for one in verdict.licenses.values())
