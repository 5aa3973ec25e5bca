# A Ray cluster on AWS that grows with a sweep and shrinks after it. This file is validated
# against Ray's schema, but has never been run. Its machines cost money until `ray down`.
#
# It needs boto3 and AWS credentials. From the top folder of the repository:
#
#   ray up examples/cluster-aws.yaml
#   ray submit examples/cluster-aws.yaml cluster_sweep.py -- examples/cluster.toml --out results
#   ray rsync-down examples/cluster-aws.yaml '~/results' out/
#   ray down examples/cluster-aws.yaml

cluster_name: pmsweep
auth_mode: token

max_workers: 20
upscaling_speed: 1.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # The driver is the only writer, so it gets this machine to itself.
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.xlarge
      ImageId: UBUNTU_24_04_AMI # of your region
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}
  worker:
    min_workers: 0
    max_workers: 20
    resources: {}
    node_config:
      InstanceType: m6i.4xlarge
      ImageId: UBUNTU_24_04_AMI
      BlockDeviceMappings: *disk
      # The runs of a machine that is taken back are retried on another.
      InstanceMarketOptions: {MarketType: spot}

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
  - cloud-init status --wait || true
  - sudo apt-get update -q && sudo apt-get install -qy python3-venv
  - test -x ~/pmsweep-env/bin/pip || python3 -m venv ~/pmsweep-env
  # Ray refuses a node of another version, and hosts may be set up months apart.
  - ~/pmsweep-env/bin/pip install --quiet --editable ~/pmsweep-source "ray[default]==2.61.0"
  - grep -qs pmsweep-env ~/.bashrc || echo 'export PATH=~/pmsweep-env/bin:$PATH' >> ~/.bashrc

head_setup_commands:
  - ~/pmsweep-env/bin/pip install --quiet boto3

head_start_ray_commands:
  - >-
    (: < /dev/tcp/127.0.0.1/6379) 2> /dev/null && ray health-check --address=127.0.0.1:6379 ||
    (ulimit -n 65536; ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml)

worker_start_ray_commands:
  - >-
    pgrep -a -x raylet | grep -qF -- --gcs-address=$RAY_HEAD_IP:6379 ||
    (ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats)
