"""Runs each command exactly as it is shown, and checks how it ends."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

from hack.demo import screen


class StepFailed(Exception):
    """What a step announced did not happen. The message completes "Step 3 did not happen: "."""


class Shell:
    def __init__(self, folder: Path, env: Mapping[str, str]) -> None:
        self._folder, self._env = folder, env
        self.last_duration = 0.0

    def run(self, command: str) -> str:
        code, output = self._execute(command)
        if code:
            raise StepFailed(f"`{_first_line(command)}` exited with {code}")
        return output

    def refused(self, command: str, *, naming: str) -> None:
        """Run a command that has to fail, and for the right reason."""
        code, output = self._execute(command)
        if not code:
            raise StepFailed(f"`{_first_line(command)}` was not refused")
        if naming not in output:
            raise StepFailed(f"`{_first_line(command)}` failed without naming {naming}")

    def _execute(self, command: str) -> tuple[int, str]:
        screen.command(command)
        started, lines = time.monotonic(), []
        with subprocess.Popen(
            command,
            shell=True,
            cwd=self._folder,
            env=self._env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,  # A group of its own, so that the shell's children can be ended too.
        ) as process:
            try:
                for line in process.stdout or ():
                    screen.output(line)
                    lines.append(line)
            except BaseException:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise
        self.last_duration = time.monotonic() - started
        return process.returncode, "".join(lines)


def _first_line(command: str) -> str:
    return command.splitlines()[0].removesuffix(" \\")
