#!/bin/sh
# Prints the command of a Python that is new enough: $PYTHON if it is set, or else one on PATH.
set -eu

for python in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "$python"
        exit
    fi
done

echo "Python 3.11 or later is needed, and was not found as: ${PYTHON:-python3}" >&2
echo "On Debian 12 or Ubuntu 24.04 and later: sudo apt-get install python3 python3-venv" >&2
echo "To name another interpreter: make PYTHON=/path/to/python3.11" >&2
exit 1
