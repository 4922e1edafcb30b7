"""What the local cluster raises."""

import shlex
import subprocess


class ClusterError(Exception):
    """The cluster could not do what was asked. The message is fit to show to a person."""


class ApiError(Exception):
    """The API server answered with a failure."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{status}: {message}")
        self.status = status
        self.message = message


class CommandError(subprocess.CalledProcessError):
    """A command failed. Unlike its base class, it shows what the command printed."""

    def __str__(self) -> str:
        return f"{shlex.join(self.cmd)} exited with {self.returncode}:\n{self.stderr}{self.stdout}"
