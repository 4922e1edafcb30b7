"""`make demo`, run as a process of its own with a temporary folder that the test can look into."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hack.installation import eventually

REPOSITORY = Path(__file__).resolve().parents[2]

WITHOUT_A_LICENSE = """
import sys
from hack.demo import steps
from hack.demo.show import show

def hurry(stage):
    stage.patience = 1

sys.exit(show([steps.make_key, steps.install, steps.unlicensed, hurry, steps.valid, steps.warning]))
"""


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as cleanup:

        def start(*arguments):
            demo = subprocess.Popen(
                [sys.executable, *(arguments or ("-m", "hack.demo"))],
                cwd=REPOSITORY,
                env=os.environ | {"TMPDIR": str(tmp_path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            cleanup.enter_context(demo)
            cleanup.callback(demo.terminate)
            return demo

        yield start


def living():
    """The name and the parent of each process, by id."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            pid, name, state, parent = re.match(r"(\d+) \((.*)\) (\S) (\d+)", path.read_text(), re.S).groups()
            if state != "Z":
                found[int(pid)] = name, int(parent)
    return found


def descendants(pid, processes):
    found = {child: name for child, (name, parent) in processes.items() if parent == pid}
    for child in list(found):
        found |= descendants(child, processes)
    return found


def wait_for_process(demo, name):
    """All that the demo runs, at a moment when a process of that name is among it."""

    def check():
        assert demo.poll() is None, demo.communicate()
        return name in (found := descendants(demo.pid, living())).values() and found

    return eventually(check, f"the demo to run {name}", timeout=300)


def assert_nothing_is_left(processes, folder):
    eventually(lambda: not processes.keys() & living().keys(), f"the end of {processes}", timeout=10)
    assert list(folder.iterdir()) == []


def test_the_demo_shows_the_whole_life_of_a_license(start, tmp_path):
    demo = start()
    output, errors = demo.communicate()

    assert (demo.returncode, errors) == (0, ""), output
    states = re.findall(r"^ +default +(\w+)", output, re.M)
    assert states == ["Unlicensed", "Valid", "Warning", "Grace", "ReadOnly", "Suspended", "Valid"]
    read_only, forged = re.findall(r"^ +Error from server.*", output, re.M)
    assert "ReadOnly" in read_only
    assert "BadSignature" in forged
    assert re.findall(r"^ +acme-web +\d+/(\d+)", output, re.M) == ["0", "3"]
    _, limit, higher_limit, nodes, drain, seats = re.split(r"^1[3-7]\. ", output, flags=re.M)
    assert (limit.count(" Running "), limit.count(" SchedulingGated ")) == (3, 2)
    assert "limit of 3 replicas" in limit
    assert (higher_limit.count(" Running "), higher_limit.count(" SchedulingGated ")) == (5, 0)
    for step, enrolled in ((nodes, ["node-1", "node-2"]), (drain, ["node-2", "node-3"])):
        assert re.findall(r"^ +(node-\d) .* true$", step, re.M) == enrolled
        placed = re.findall(r"^ +acme-web-\S+ +(node-\d)$", step, re.M)
        assert len(placed) == 5
        assert set(placed) <= set(enrolled)
    assert re.search(r"^ +team +default +\w+ +3 +3 +2 ", seats, re.M)
    assert re.findall(r"^ +(user-\d) .* (admitted|blocked) +(.*)", seats, re.M) == [
        ("user-5", "admitted", "pinned"),
        ("user-1", "admitted", "among the oldest users"),
        ("user-3", "admitted", "the oldest SuperAdmin"),
        ("user-2", "blocked", "no seat is left"),
        ("user-4", "blocked", "no seat is left"),
    ]
    assert "\x1b" not in output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("number", "during"), [(signal.SIGINT, "helm"), (signal.SIGTERM, "kube-apiserver")])
def test_an_interrupted_demo_leaves_nothing_behind(start, tmp_path, number, during):
    demo = start()
    processes = wait_for_process(demo, during)
    assert list(tmp_path.iterdir())

    demo.send_signal(number)
    _, errors = demo.communicate()

    assert (demo.returncode, errors.strip()) == (130, "Interrupted. Nothing is left running.")
    assert_nothing_is_left(processes, tmp_path)


def test_a_demo_whose_reader_leaves_ends_quietly(start, tmp_path):
    demo = start()
    processes = wait_for_process(demo, "kube-apiserver")

    demo.stdout.close()

    assert (demo.stderr.read(), demo.wait()) == ("", 141)
    assert_nothing_is_left(processes, tmp_path)


def test_a_step_that_does_not_happen_fails_the_demo(start, tmp_path):
    demo = start("-c", WITHOUT_A_LICENSE)
    output, errors = demo.communicate()

    assert demo.returncode == 1
    assert re.fullmatch(r"Step 5 did not happen: `kubectl wait .*=Valid .*` exited with 1\.", errors.strip())
    assert re.findall(r"^(\d+)\. ", output, re.M) == ["1", "2", "3", "4", "5"]
    assert list(tmp_path.iterdir()) == []
