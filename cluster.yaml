# A Ray cluster on AWS for raysv: a small on-demand head, and spot workers from none to 1,024 vCPUs.
# `raysv init aws` writes this file for the Python and the packages of the machine that submits.
#
#   pip install boto3
#   aws cloudformation deploy --region us-east-1 --stack-name raysv --template-file cluster-roles.yaml \
#       --capabilities CAPABILITY_NAMED_IAM --parameter-overrides Bucket=BUCKET      # once
#   ray up cluster.yaml
#   ray dashboard cluster.yaml        # an SSH tunnel to port 8265; leave it running
#   raysv submit study.toml --address http://127.0.0.1:8265 --out s3://BUCKET/study
#   ray down cluster.yaml             # the head is billed until then
#
# Tested against a mock of AWS, and never launched on AWS by this project. See docs/clusters.md.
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
      # EC2 looks up the latest Ubuntu 24.04 of the region. Ray's default is an Ubuntu 18.04.
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      IamInstanceProfile: { Name: raysv-head }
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
      ImageId: *image
      IamInstanceProfile: { Name: raysv-worker }
      InstanceMarketOptions: { MarketType: spot }
      BlockDeviceMappings: *disk

initialization_commands:
  - cloud-init status --wait || true
  - >-
    command -v docker || (sudo apt-get -qq -o DPkg::Lock::Timeout=300 update &&
    sudo apt-get -qq -o DPkg::Lock::Timeout=300 install docker.io)
  # Ray keeps its SSH connection for 10 s, and only a new one has the new group.
  - sudo usermod -aG docker $USER && sleep 12

# raysv itself comes with each job. Only the packages that decide results are pinned.
setup_commands:
  - >-
    pip install --quiet numpy==2.4.6 scipy==1.17.1 numba==0.68.1 llvmlite==0.50.0 pandas==3.1.2
    arch==9.0.0 pyarrow==26.0.1 'cloudpickle>=3.0' 'jinja2>=3.1' 'markupsafe>=2.1'
    'matplotlib>=3.9' 'msgpack>=1.0' 'pydantic>=2.8' 'python-calamine>=0.3'
    'rich>=13.7' 'threadpoolctl>=3.5' 'typer>=0.20' 'typing-extensions>=4.6'
    'xlrd>=2.0'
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
