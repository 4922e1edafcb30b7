"""A cluster without Kubernetes. It feeds `judge` and feeds the verdict back, as the operator does."""

from dataclasses import replace
from functools import cache

from license_operator.rules.judge import judge
from license_operator.rules.memory import CheckIn, History, LicenseKey
from license_operator.rules.offers import LastGood, Source, Verifier
from license_operator.rules.products import parse_product
from license_operator.rules.snapshot import Pool, Snapshot
from license_operator.times import DAY
from license_operator.tokens.refusal import Reason, Refusal
from tests.vendor import Vendor

HOUR = 3600.0
START = 1_800_000_000.0
END = START + 100 * DAY
"""When a token expires, unless it says otherwise."""

ACME = Vendor()
NO_SECRET = Refusal(Reason.SECRET_NOT_FOUND, "The Secret is not there. Create it.")


def token(jti="one", vendor=ACME, **claims):
    return vendor.issue(**{"jti": jti, "exp": END} | claims)


def renewal(jti="two", starts=END, **claims):
    return token(jti, **{"nbf": starts, "exp": starts + 365 * DAY} | claims)


@cache
def forged():
    return token(vendor=Vendor())


class Site:
    """Each edit is judged at once. It begins with one pool, `default`, and no license."""

    def __init__(self, policy="staged", **pool):
        self.now = START
        self.pools, self.sources, self.kept, self.memories = {}, {}, {}, {}
        self.history = History()
        self.revoked = frozenset()
        self._created = 0
        self.set_products(ACME.entry(policy))
        self.put_pool(**pool)

    @property
    def pool(self):
        return self.verdict.pools["default"]

    @property
    def in_force(self):
        return self.pool.grant and self.pool.grant.entitlement.id

    @property
    def states(self):
        return {name: pool.state for name, pool in self.verdict.pools.items()}

    def license(self, name="main"):
        return self.verdict.licenses[name]

    def refusal(self, name="main"):
        return self.license(name).refusal and self.license(name).refusal.reason

    def set_products(self, *entries):
        self.products = {entry["name"]: parse_product(entry) for entry in entries}
        return self.restart()

    def restart(self):
        self._verifier = Verifier(self.products, "this-installation")
        return self.settle()

    def put_pool(self, name="default", product="acme", **spec):
        self.pools[name] = Pool(name=name, product=product, created=self._age(self.pools.get(name)), **spec)
        return self.settle()

    def delete_pool(self, name="default"):
        del self.pools[name]
        return self.settle()

    def put(self, token, name="main", pool="default"):
        content = token.encode() if isinstance(token, str) else token
        created = self._age(self.sources.get(name))
        self.sources[name] = Source(name=name, pool=pool, created=created, token=content)
        return self.settle()

    def delete(self, name="main"):
        del self.sources[name]
        return self.settle()

    def exceed(self, limit, pool="default"):
        """Start the countdown, as enforcement does when it counts too many."""
        key = self.verdict.pools[pool].countdown_key
        running = {**self.history.over_limit.get(key, {}), limit: self.now}
        self.history = replace(self.history, over_limit={**self.history.over_limit, key: running})
        return self.settle()

    def revoke(self, *ids):
        self.revoked |= set(ids)
        return self.settle()

    def hear(self, license_id="one"):
        """A good check-in reply, or the first import."""
        return self._record(license_id, CheckIn(since=self.now))

    def fail_to_check_in(self, license_id="one"):
        record = self.history.check_ins[LicenseKey("acme", license_id)]
        return self._record(license_id, replace(record, failed_at=self.now))

    def _record(self, license_id, record):
        check_ins = {**self.history.check_ins, LicenseKey("acme", license_id): record}
        self.history = replace(self.history, check_ins=check_ins)
        return self.settle()

    def comply(self):
        self.history = replace(self.history, over_limit={})
        return self.settle()

    def at(self, instant):
        """Let time pass, waking at each deadline on the way."""
        while self.verdict.deadline < instant:
            self.jump(self.verdict.deadline)
        return self.jump(instant)

    def jump(self, instant):
        """Be at another time with no evaluation in between: after an outage, or a reset of the clock."""
        self.now = instant
        return self.settle()

    def snapshot(self):
        return Snapshot(
            products=self.products,
            pools=dict(self.pools),
            offers=[self._verifier.offer(source, self.pools) for source in self.sources.values()],
            last_good=[self._verifier.offer_last_good(kept, self.pools) for kept in self.kept.values()],
            history=self.history,
            revoked={"acme": self.revoked},
            memories=self.memories,
        )

    def settle(self):
        self.verdict = verdict = judge(self.snapshot(), self.now)
        self.history, self.memories = verdict.history, verdict.memories
        self.kept = {key: kept for key, kept in self.kept.items() if key in verdict.keep}
        for name, source in self.sources.items():
            if verdict.licenses[name].grant:
                entry = self.products[self.pools[source.pool].product].entry
                kept = LastGood(license=name, pool=source.pool, token=source.token, entry=entry)
                self.kept[kept.fingerprint] = kept
        return self

    def _age(self, existing):
        self._created += 1
        return existing.created if existing else self._created
