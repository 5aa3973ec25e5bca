# A Ray cluster on your own hosts. Fill in the four values in capitals, then, from this folder:
#
#   ray up cluster.yaml
#   ray submit cluster.yaml cluster_sweep.py -- examples/cluster.toml --out results
#   ray rsync-down cluster.yaml '~/results' out/
#
# Each host needs sshd, rsync, and the same python3 (3.11 or later, with venv).
# docs/cluster.md has the details.

cluster_name: pmsweep

# Whoever reaches an open Ray port can run code. `ray up` makes a token, keeps it in
# ~/.ray/auth_token, and copies it to the hosts.
auth_mode: token

provider:
  type: local
  head_ip: HEAD_IP
  worker_ips: [WORKER_IP]

auth:
  ssh_user: SSH_USER
  ssh_private_key: SSH_KEY_FILE # the head gets a copy, with which it sets up the workers

file_mounts:
  # Specs and their data. Add your own folder here.
  ~/examples: examples
  # The package, which is on no index.
  ~/pmsweep-source/pyproject.toml: pyproject.toml
  ~/pmsweep-source/README.md: README.md
  ~/pmsweep-source/LICENSE: LICENSE
  ~/pmsweep-source/analysis: analysis
  ~/pmsweep-source/datasets: datasets
  ~/pmsweep-source/solver: solver
  ~/pmsweep-source/sweep: sweep

rsync_exclude: ["**/__pycache__"]

setup_commands:
  - test -x ~/pmsweep-env/bin/pip || python3 -m venv ~/pmsweep-env
  # Ray refuses a node of another version, and hosts may be set up months apart.
  - ~/pmsweep-env/bin/pip install --quiet --editable ~/pmsweep-source "ray[default]==2.61.0"
  # `ray submit` runs whichever `python` a login shell finds.
  - grep -qs pmsweep-env ~/.bashrc || echo 'export PATH=~/pmsweep-env/bin:$PATH' >> ~/.bashrc

# Unlike Ray's stock commands, these end no process: a node that is running is left running.
# The second version of Ray's autoscaler never starts a worker from a fixed list of hosts.
head_start_ray_commands:
  - >-
    (: < /dev/tcp/127.0.0.1/6379) 2> /dev/null && ray health-check --address=127.0.0.1:6379 ||
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - >-
    pgrep -a -x raylet | grep -qF -- --gcs-address=$RAY_HEAD_IP:6379 ||
    ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
