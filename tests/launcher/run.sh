#!/bin/bash
# Runs cluster.yaml for real, against two hosts that exist only for the length of this script.
# Usage, as root and from the top of the repository: run.sh VENV
set -euo pipefail

HOST_PYTHON=/usr/bin/python3
PATH=$(realpath "$1")/bin:$PATH:/usr/sbin

fail() { echo "cluster-test: $*" >&2; exit 2; }
[ "$(id -u)" = 0 ] || fail "making network namespaces needs root"
for tool in ip unshare pgrep ssh ssh-keygen sshd rsync; do
    command -v $tool > /dev/null ||
        fail "$tool is missing: apt-get install iproute2 openssh-server procps rsync python3-venv"
done
$HOST_PYTHON -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "the hosts need $HOST_PYTHON to be 3.11 or later, with Debian's python3-venv"

WORK=$(mktemp -d /var/tmp/pmsweep-cluster.XXXXXX)
trap 'rm -rf "$WORK"' EXIT
chmod 755 "$WORK"
cp -r tests/launcher "$WORK/scripts"

echo "== Fetching the dependencies, since the hosts can reach no index"
python - > "$WORK/requirements.txt" <<'END'
import re, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))
print(*project["project"]["dependencies"], *project["build-system"]["requires"], sep="\n")
print(re.search(r"ray\[default\]==[\d.]+", open("cluster.yaml").read())[0])
END
python -m pip download --quiet --only-binary :all: --dest "$WORK/wheels" \
    --python-version "$($HOST_PYTHON -c 'import platform; print(platform.python_version())')" \
    --requirement "$WORK/requirements.txt"
chmod -R a+rX "$WORK"

# When the first process of a PID namespace ends, so do all the others, and with them go the
# hosts, their links and their mounts. That is the whole teardown, however the script ends.
env -i PATH="$PATH" WORK="$WORK" LANG=C.UTF-8 timeout --foreground --signal KILL 1800 \
    unshare --net --pid --mount --fork --kill-child --mount-proc bash "$WORK/scripts/user.sh"
echo "== Passed. The hosts are gone."
