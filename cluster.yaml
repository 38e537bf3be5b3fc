# A Ray cluster on AWS for raysv: a small on-demand head, and spot workers from none to 1,024 vCPUs.
# From the root of this checkout:
#
#   pip install boto3
#   ray up cluster.yaml
#   ray dashboard cluster.yaml        # an SSH tunnel to port 8265; leave it running
#   raysv submit experiments/power.toml --address http://127.0.0.1:8265
#   ray down cluster.yaml             # the head is billed until then
#
# Checked against Ray's schema and defaults; never launched by this project. See docs/clusters.md.
cluster_name: raysv
max_workers: 32
upscaling_speed: 4.0
idle_timeout_minutes: 2

# `ray up` sends this machine's token (~/.ray/auth_token) to the cluster.
auth_mode: token

# Ray's own security group admits SSH from anywhere, and all else only from the cluster's nodes.
provider:
  type: aws
  region: us-east-1
  availability_zone: us-east-1a,us-east-1b,us-east-1c
  cache_stopped_nodes: false  # a stopped node's disk is still billed

auth:
  ssh_user: ubuntu

# Ray's default machine image is too old for current wheels, so everything runs in Ray's container.
docker:
  image: rayproject/ray:2.61.0-py311-cpu
  container_name: raysv
  pull_before_run: true
  run_options:
    - --ulimit nofile=65536:65536

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 }  # its cores are for Ray and the driver
    node_config:
      InstanceType: m6i.xlarge
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 256, VolumeType: gp3 }
  # One type of CPU for all workers keeps tables the same to the last bit.
  spot:
    min_workers: 0
    max_workers: 32
    resources: { CPU: 32 }
    node_config:
      InstanceType: c7a.8xlarge
      InstanceMarketOptions: { MarketType: spot }
      BlockDeviceMappings: *disk

# raysv comes from this checkout, with the versions that `make install` puts on this machine.
file_mounts:
  ~/raysv-source: .
rsync_exclude: [.git, .venv*, runs, __pycache__, .*_cache]
rsync_filter: [.gitignore]

setup_commands:
  - pip install --quiet -c ~/raysv-source/constraints.txt ~/raysv-source
head_setup_commands:
  - pip install --quiet boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --object-manager-port=8076 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076
