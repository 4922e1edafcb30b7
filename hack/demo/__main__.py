"""The command behind `make demo`."""

import sys

from hack.demo.interruption import run_interruptibly


def main() -> int:
    # Imported late, so that Ctrl-C gives no traceback while these load.
    from hack.demo.show import show
    from hack.demo.steps import STEPS

    return show(STEPS)


if __name__ == "__main__":
    sys.exit(run_interruptibly(main))
