#!/bin/sh
# Installs the Debian packages that the tests need, or says which they are when it may not.
set -eu

# Each is PACKAGE:COMMAND, where the command shows that the package is there.
needed="faketime:faketime nginx:nginx"

missing=""
for entry in $needed; do
    command -v "${entry#*:}" >/dev/null || missing="$missing ${entry%:*}"
done

python=$("$(dirname "$0")/find-python.sh")
if ! "$python" -c 'import ensurepip' 2>/dev/null; then
    missing="$missing $("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')"
fi

[ -n "$missing" ] || exit 0

sudo=""
[ "$(id -u)" -eq 0 ] || sudo="sudo -n"
if ! command -v apt-get >/dev/null || ! $sudo true 2>/dev/null; then
    echo "The tests need:$missing. On Debian or Ubuntu: sudo apt-get install$missing" >&2
    exit 1
fi

echo "Installing the Debian packages:$missing"
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
