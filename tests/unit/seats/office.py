"""One pool's license and book, with claims applied as a replica would commit them."""

from license_operator.rules.book import Book, Change, Roster
from license_operator.rules.claiming import Desk, release
from license_operator.rules.users import Role, Status, User, fold
from license_operator.times import DAY
from tests.unit.rules.story import END, Site, token

GRACE, READ_ONLY, SUSPENDED = END, END + 14 * DAY, END + 28 * DAY
"""Under the policy `staged`."""


def user(number, role="User", status="Active", expires=None):
    """A lower number is older."""
    return User(f"user-{number}", Role(role), Status(status), float(number), expires)


def roster_of(users, pins=()):
    roster = Roster()
    roster.declare({fold(one.id): one for one in users}, tuple(pins))
    return roster


class Office:
    """A claim returns "stored", "stands", or the status and code of its denial."""

    def __init__(self, policy="staged", pool=None, **claims):
        self.site, self.book = Site(policy, **(pool or {})).put(token(**claims)), Book()

    @property
    def desk(self):
        return Desk(self.site.pool, self.book, self.site.now)

    def at(self, instant):
        self.site.at(instant)
        return self

    def relicense(self, **claims):
        self.site.put(token("two", **claims))

    def declare(self, users, pins=()):
        self.book.roster.declare({fold(one.id): one for one in users}, tuple(pins))

    def admitted(self):
        desk = self.desk
        return {key for key, _ in self.book.roster.items() if desk.seat_denial(key) is None}

    def seat(self, one):
        return self._commit(self.desk.put_seat(one))

    def node(self, name, customer=None, role=None):
        return self._commit(self.desk.put_node(name, customer, role))

    def tenant(self, name):
        return self._commit(self.desk.put_tenant(name))

    def runtime(self, name, seconds=60):
        return self._commit(self.desk.put_runtime(name, seconds))

    def release(self, collection, name):
        return self._commit(release(self.book, collection, name))

    def _commit(self, outcome):
        if isinstance(outcome, Change):
            self.book.apply(outcome)
            return "stored"
        return (outcome.status, outcome.code) if outcome else "stands"
