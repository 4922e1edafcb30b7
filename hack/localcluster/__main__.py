"""The commands behind `make cluster` and `make cluster-down`."""

import argparse
import fcntl
import os
import shlex
import shutil
import signal
import sys
import time
from pathlib import Path

from hack.localcluster.binaries import ensure_binaries
from hack.localcluster.cluster import Cluster
from hack.localcluster.errors import ClusterError
from hack.localcluster.state import State

_STATE = State(Path(__file__).resolve().parents[2] / ".cluster")
_ENV_FILE = _STATE.root / "env"


def build() -> None:
    print(f"The control plane's binaries are in {ensure_binaries()}.")


def up() -> None:
    if _supervisor_pid():
        print("The cluster is already running.")
    else:
        shutil.rmtree(_STATE.root, ignore_errors=True)
        cluster = Cluster.start(_STATE.root)
        tools = shlex.quote(os.pathsep.join(map(str, cluster.tool_folders)))
        lines = [f"export {name}={shlex.quote(value)}\n" for name, value in cluster.settings.items()]
        _ENV_FILE.write_text("".join([*lines, f'export PATH={tools}:"$PATH"\n']))
        cluster.detach()
        print(f"The cluster is running at {cluster.server}.")
    print(f"Use it:  source {os.path.relpath(_ENV_FILE)}\nEnd it:  make cluster-down")


def down() -> None:
    pid = _supervisor_pid()
    if pid:
        os.kill(pid, signal.SIGTERM)
        deadline = time.monotonic() + 20
        while _supervisor_pid():
            if time.monotonic() > deadline:
                os.kill(pid, signal.SIGKILL)  # The kernel then kills its children.
                break
            time.sleep(0.05)
    shutil.rmtree(_STATE.root, ignore_errors=True)
    print("The cluster is stopped and its state removed." if pid else "No cluster is running.")


def _supervisor_pid() -> int | None:
    if not _STATE.pid_file.exists():
        return None
    with _STATE.pid_file.open() as pid_file:
        try:
            fcntl.flock(pid_file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return int(pid_file.read())
    return None


def main() -> None:
    commands = {"build": build, "up": up, "down": down}
    parser = argparse.ArgumentParser(prog="python -m hack.localcluster", description=__doc__)
    parser.add_argument("command", choices=commands)
    try:
        commands[parser.parse_args().command]()
    except ClusterError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    main()
