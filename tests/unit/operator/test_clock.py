import pytest

from license_operator.operator.clock import Clock

TRUE = 1_800_000_000.0
YEAR = 365 * 86400.0


class Machine:
    def __init__(self, error=0.0):
        self.error, self.uptime = error, 0.0
        self.clock = Clock(lambda: TRUE + self.uptime + self.error, lambda: self.uptime)
        self.clock.hear_server(TRUE)

    @property
    def fault(self):
        return self.clock.fault() and self.clock.fault()[0]


@pytest.mark.parametrize("error", [0, 299, -299])
def test_a_local_clock_within_five_minutes_is_used(error):
    machine = Machine(error)

    assert (machine.clock.now(), machine.fault) == (TRUE + error, None)


@pytest.mark.parametrize(("error", "words"), [(302, "ahead of"), (YEAR, "ahead of"), (-302, "behind")])
def test_one_further_off_is_reported_and_the_servers_is_used(error, words):
    machine = Machine(error)
    machine.uptime += 60

    assert machine.clock.now() == pytest.approx(TRUE + 60, abs=1)
    assert machine.fault == "ClockSkew"
    assert words in machine.clock.fault()[1]


def test_a_local_jump_between_two_replies_leaves_no_trace():
    machine = Machine()

    machine.error = YEAR
    assert machine.clock.now() == pytest.approx(TRUE, abs=1)

    machine.error = 0
    assert machine.clock.now() == pytest.approx(TRUE, abs=1)
    assert machine.fault is None


def test_setting_both_clocks_back_revives_nothing():
    machine = Machine()
    machine.clock.now()

    machine.error = -YEAR
    machine.clock.hear_server(TRUE - YEAR)

    assert (machine.clock.now(), machine.clock.wall(), machine.fault) == (TRUE, TRUE - YEAR, "ClockBehind")


def test_the_persisted_time_holds_after_a_restart_and_its_message_stays_the_same():
    machine = Machine()
    machine.clock.recall(TRUE + YEAR, 0)
    fault = machine.clock.fault()

    machine.uptime += 3600
    machine.clock.recall(TRUE, 0)

    assert (machine.clock.now(), machine.clock.fault()) == (TRUE + YEAR, fault)
    assert "reset-clock" in fault[1]


def test_a_reset_brings_the_time_back_once():
    machine = Machine()
    machine.clock.recall(TRUE + YEAR, 0)

    machine.clock.recall(TRUE, 1)
    assert (machine.clock.now(), machine.fault, machine.clock.resets) == (TRUE, None, 1)

    machine.clock.recall(TRUE + 60, 1)
    machine.clock.recall(TRUE, 1)
    assert machine.clock.now() == TRUE + 60


def test_a_record_from_before_a_reset_does_not_undo_it():
    clock = Clock(lambda: 1000.0, lambda: 0.0)
    clock.recall(1000.0, resets=1)

    clock.recall(9000.0, resets=0)

    assert clock.now() == 1000.0
