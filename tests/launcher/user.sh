#!/bin/bash
# The user's machine: it is linked to a head and a worker, and none of the three has a route out.
set -euo pipefail

NET=10.213.0
export HOME=$WORK/user TEST_GATEWAY=$NET.1 PYTHONPATH=$WORK/scripts/site RAY_USAGE_STATS_ENABLED=0
CONFIG=$WORK/cluster.yaml
step() { echo; echo "== $*"; }
run() { step "$*"; "$@" < /dev/null; }
on() { ssh -qi "$WORK/key" -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null "sweeper@$1" "$2"; }
retry() { local end=$((SECONDS + $1)); until "${@:2}"; do ((SECONDS < end)) || return 1; sleep 2; done; }

logs() {
    step "Failed. The ends of the hosts' logs:"
    tail -n 40 "$WORK"/*.log "$WORK"/head/tmp/ray/session_2*/logs/monitor.* || true
}
trap '[ $? = 0 ] || logs' EXIT

step "Making the hosts"
mkdir "$HOME" "$WORK/tmp"
ssh-keygen -q -t ed25519 -N '' -f "$WORK/key"
printf '127.0.0.1 localhost\n%s.1 %s\n%s.2 head\n%s.3 worker\n' $NET "$(hostname)" $NET $NET > "$WORK/hosts"
printf '%s: files\n' passwd group shadow hosts > "$WORK/nsswitch.conf"
mount --bind "$WORK/hosts" /etc/hosts
mount --bind "$WORK/nsswitch.conf" /etc/nsswitch.conf
mount --bind "$WORK/tmp" /tmp # where the launcher keeps its state
mkdir -p "$PWD"
mount --no-canonicalize --rbind . "$PWD" # in case the checkout was under /tmp
ip link set lo up
ip link add switch type bridge
ip address add $NET.1/24 dev switch
ip link set switch up

make_host() {
    unshare --net --pid --mount --uts --ipc --fork --mount-proc \
        bash "$WORK/scripts/host.sh" "$1" "$2" &> "$WORK/$1.log" &
    until [ "$(readlink /proc/$!/ns/net)" != "$(readlink /proc/self/ns/net)" ]; do sleep 0.1; done
    ip link add "to-$1" master switch up type veth peer name eth0 netns $!
    retry 30 on "$2" hostname
}
make_host head $NET.2
make_host worker $NET.3

sed -e "s/ HEAD_IP/ $NET.2/; s/WORKER_IP/$NET.3/; s/SSH_USER/sweeper/; s|SSH_KEY_FILE|$WORK/key|" \
    cluster.yaml > "$CONFIG"
run ray up --yes "$CONFIG"

step "Waiting for the head to set up the worker"
STATE=$WORK/head/tmp/ray/cluster-pmsweep.state
both_are_set_up() { [ "$(grep -so up-to-date "$STATE" | wc -l)" = 2 ]; }
raylets() { on $NET.2 'pgrep -x raylet'; on $NET.3 'pgrep -x raylet'; }
retry 900 both_are_set_up
started=$(raylets)

step "A second 'ray up' brings a new folder, and leaves both nodes running"
mkdir "$WORK/mine"
cp examples/data/towns.csv "$WORK/mine"
sed -i "s|^file_mounts:|&\n  ~/mine: $WORK/mine|" "$CONFIG"
ray up --yes "$CONFIG" < /dev/null > "$WORK/second-up.log"
retry 300 on $NET.3 'test -f mine/towns.csv'
retry 300 both_are_set_up
[ "$(raylets)" = "$started" ]

step "Compiling the kernels on both hosts, so that neither starts a short sweep late"
WARM='. .bashrc; pmsweep compile'
on $NET.2 "$WARM" > /dev/null &
on $NET.3 "$WARM" > /dev/null
wait $!

step "ray dashboard, for the tunnel that 'ray job submit' goes through"
ray dashboard "$CONFIG" < /dev/null &> "$WORK/tunnel.log" &
retry 60 bash -c ': < /dev/tcp/127.0.0.1/8265' 2> /dev/null
JOB=(ray job submit --address http://127.0.0.1:8265)

step "A job with the wrong token is refused"
if RAY_AUTH_TOKEN=wrong "${JOB[@]}" -- true &> "$WORK/refusal.log"; then false; fi
grep -i -m 1 -E 'authentication|forbidden|unauthorized' "$WORK/refusal.log"

run "${JOB[@]}" --no-wait --submission-id detached -- \
    pmsweep run '~/examples/cluster.toml' --out '~/job' --address auto
run ray job logs --follow --address http://127.0.0.1:8265 detached
run ray submit "$CONFIG" cluster_sweep.py -- examples/cluster.toml --out results
run ray rsync-down "$CONFIG" '~/results' "$HOME/out/"
run ray rsync-down "$CONFIG" '~/job' "$HOME/out/"
run pmsweep verify "$HOME/out/results"
run on $NET.3 ". .bashrc; pmsweep frontier mine/towns.csv --out towns --address $NET.2:6379"
run python "$WORK/scripts/check.py" "$HOME/out/results" "$HOME/out/job"

step "Attempts to reach an address outside the three machines (must be 0)"
UNROUTED="awk '/^Ip:/ && n++ { print \$13 }' /proc/net/snmp" # the counter OutNoRoutes
counts="$(bash -c "$UNROUTED") $(on $NET.2 "$UNROUTED") $(on $NET.3 "$UNROUTED")"
echo "$counts"
[ "$counts" = "0 0 0" ]
