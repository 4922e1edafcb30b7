"""Turns a signal or a closed pipe into an orderly exit."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def run_interruptibly(work: Callable[[], int]) -> int:
    """The exit code of `work`, which is unwound by an exception if it has to end early."""
    for number in _SIGNALS:
        signal.signal(number, _interrupt)
    try:
        return work()
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):  # The terminal may be gone.
            print("\nInterrupted. Nothing is left running.", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes standard output at exit, which would fail once more.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE


def ignore_signals() -> None:
    """For the clean-up, which a second Ctrl-C must not cut short."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)


def _interrupt(*_: object) -> None:
    ignore_signals()
    raise KeyboardInterrupt
