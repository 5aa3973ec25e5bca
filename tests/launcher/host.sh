#!/bin/bash
# The first process of one host, in network, PID, mount, IPC and host-name namespaces of its own.
# Usage: host.sh NAME ADDRESS
set -euo pipefail
name=$1 address=$2 root=$WORK/$1

hostname "$name"
until ip link show eth0 &> /dev/null; do sleep 0.1; done
ip address add "$address/24" dev eth0
ip link set eth0 up
ip link set lo up

home=$root/home/sweeper
mkdir -p "$home/.ssh" "$root/tmp"
chmod 1777 "$root/tmp"
cp "$WORK/key.pub" "$home/.ssh/authorized_keys"
cat > "$home/.bashrc" <<END
export PATH=/usr/bin:/bin PYTHONPATH=$WORK/scripts/site TEST_GATEWAY=$TEST_GATEWAY
export RAY_worker_niceness=0
export PIP_CONFIG_FILE=/dev/null PIP_COMPILE=0 PIP_NO_INDEX=1 PIP_FIND_LINKS=$WORK/wheels
END
chown -R 20000:20000 "$home"
(cat /etc/passwd; echo 'sweeper:*:20000:20000::/home/sweeper:/bin/bash') > "$root/passwd"
ssh-keygen -q -t ed25519 -N '' -f "$root/host_key"

mount -t tmpfs none "$PWD" # hides the checkout: only cluster.yaml can bring the package
cd /
mount --bind "$root/passwd" /etc/passwd
mount --bind "$root/home" /home
mount --bind "$root/tmp" /tmp
mount -t tmpfs none /dev/shm
mount -t tmpfs -o mode=755 none /run
mkdir /run/sshd

# Not `exec`: this shell stays, to collect the daemons that Ray orphans.
"$(command -v sshd)" -D -e -f /dev/null -h "$root/host_key" -o "ListenAddress $address" \
    -o 'PasswordAuthentication no' -o 'KbdInteractiveAuthentication no' -o 'StrictModes no' &
wait
