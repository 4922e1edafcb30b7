#!/bin/sh
# Makes an empty virtual environment in the folder $1, unless a working one is there.
set -eu

if "$1/bin/python" -c 'import pip' 2>/dev/null; then
    exit
fi

python=$("$(dirname "$0")/find-python.sh")
if ! "$python" -c 'import ensurepip, venv' 2>/dev/null; then
    package=$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')
    echo "$python cannot make virtual environments. On Debian or Ubuntu: sudo apt-get install $package" >&2
    exit 1
fi

echo "Making $1 with $("$python" --version)."
"$python" -m venv --clear "$1"
