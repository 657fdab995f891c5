# For Ray's cluster launcher, on AWS. Run `ray up cluster.yaml` from this folder; see docs/cluster.md.
# It passes Ray's schema, but has never been launched. It holds no secret: credentials come from your
# environment, and the nodes use the instance role that the launcher creates.
cluster_name: cgp-ray
auth_mode: token  # the launcher knows this key from Ray 2.61

max_workers: 10  # with the instance types below, this caps the bill
upscaling_speed: 2.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false  # terminate idle nodes, since a stopped one's disk is still billed

auth:
  ssh_user: ubuntu

docker:
  image: rayproject/ray:2.61.0-py311-cpu
  container_name: ray
  # Keeps ~/results on the machine's own disk, where it outlives the container.
  run_options:
    - --volume /home/ubuntu/results:/home/ray/results

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # it runs the searcher and no trials, and is never a spot instance
    node_config:
      InstanceType: m6i.xlarge
      # Ubuntu 22.04 with Docker and NVIDIA's driver; the launcher's default is 18.04. Before launching, put
      # the id that this stands for in its place: the head starts workers with a role that cannot look it up.
      ImageId: &image resolve:ssm:/aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-22.04/latest/ami-id
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 200, VolumeType: gp3}
  cpu:
    min_workers: 0
    max_workers: 10
    resources: {CPU: 16}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: *disk
  # Off until max_workers is raised.
  gpu:
    min_workers: 0
    max_workers: 0
    resources: {CPU: 4, GPU: 1}
    docker:
      worker_image: rayproject/ray:2.61.0-py311-gpu
    node_config:
      InstanceType: g5.xlarge
      ImageId: *image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: *disk

# Only what is needed: `ray up` reads every file under a mount, excluded or not. The folder's name is no
# module's, because `ray submit` runs a script from the home folder, whose folders would hide packages.
file_mounts:
  ~/cgp-ray/cgp_ray: cgp_ray
  ~/cgp-ray/searchers: searchers
  ~/cgp-ray/examples: examples
  ~/cgp-ray/pyproject.toml: pyproject.toml  # a running container keeps the old copy of a single file
  ~/cgp-ray/README.md: README.md
rsync_exclude: [__pycache__]

initialization_commands:
  - mkdir -p /home/ubuntu/results
setup_commands:
  # From a copy, since a build writes beside its source and Docker makes that folder root's.
  - cd "$(mktemp -d)" && cp -r ~/cgp-ray/. . && pip install ".[examples]"
head_setup_commands:
  - pip install boto3

# The dashboard, which can run any code, listens on the head's loopback only: `ray dashboard` tunnels to it.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --num-cpus=0 --port=6379 --object-manager-port=8076
    --autoscaling-config=~/ray_bootstrap_config.yaml --dashboard-host=127.0.0.1
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076
