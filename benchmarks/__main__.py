"""Run benchmarks, and exit with 1 if one misses its target or cannot be measured."""

import argparse
import importlib
import pkgutil
import signal
import sys

from benchmarks import cases, report
from benchmarks.measure import Measure, MeasurementError
from hack.localcluster import ApiError, ClusterError, CommandError


def main() -> int:
    known = [module.name for module in pkgutil.iter_modules(cases.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(known)} (default: all)")
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(known)}")

    measures: list[Measure] = []
    failed = False
    for name in names:
        print(f"Running {name}.", file=sys.stderr)
        try:
            measures += importlib.import_module(f"{cases.__name__}.{name}").run()
        except (MeasurementError, ApiError, ClusterError, CommandError, OSError) as error:
            print(f"{name} could not be measured: {error}", file=sys.stderr)
            failed = True
    print(f"\nMeasured on {report.machine()}.\n\n{report.table(measures)}")
    return int(failed or not all(measure.met for measure in measures))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
