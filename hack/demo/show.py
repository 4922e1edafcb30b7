"""Plays the steps on a cluster and in a folder that last as long as the demo."""

import contextlib
import inspect
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from hack.demo import screen
from hack.demo.interruption import ignore_signals
from hack.demo.shell import Shell, StepFailed
from hack.demo.stage import Stage
from hack.demo.steps import Step
from hack.localcluster import ApiError, Cluster, ClusterError

_REPOSITORY = Path(__file__).resolve().parents[2]


def show(steps: Sequence[Step]) -> int:
    """Returns the exit code."""
    started = time.monotonic()
    screen.paragraph(
        "Starting a temporary Kubernetes cluster. Its control plane and the operator are real; "
        "its nodes and the application's containers are simulated."
    )
    try:
        with _temporary_stage() as stage:
            for number, step in enumerate(steps, start=1):
                _play(number, step, stage)
    except (ClusterError, StepFailed) as error:
        print(f"\n{error}", file=sys.stderr)
        return 1
    print()
    screen.paragraph(
        f"All {len(steps)} steps happened, in {time.monotonic() - started:.0f} s. "
        "The cluster is removed; `make cluster` starts one that stays."
    )
    return 0


def _play(number: int, step: Step, stage: Stage) -> None:
    screen.heading(number, inspect.getdoc(step) or step.__name__)
    try:
        step(stage)
    except BrokenPipeError:
        raise  # The reader of the output has left, which is no fault of the step.
    except (StepFailed, ApiError, ConnectionError) as error:
        raise StepFailed(f"Step {number} did not happen: {error}.") from error


@contextlib.contextmanager
def _temporary_stage() -> Iterator[Stage]:
    with contextlib.ExitStack() as cleanup:
        try:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="license-demo-")))
            # Copied, so that commands read as they do in a checkout and yet write nothing there.
            for name in ("charts", "examples"):
                shutil.copytree(_REPOSITORY / name, folder / name)
            cluster = cleanup.enter_context(Cluster.start(folder / "cluster"))
            yield Stage(cluster, Shell(folder, cluster.env))
        finally:
            ignore_signals()
