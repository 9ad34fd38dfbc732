# From the project's root: `ray up cluster/launcher.yaml`, on your own machines in a private network.
# Replace the addresses and the SSH user. Each machine needs Python 3.11 or later with venv.
cluster_name: rmdp
auth_mode: token  # `ray up` hands this machine's token to every node

provider:
  type: local
  head_ip: 10.0.0.1
  worker_ips: [10.0.0.2, 10.0.0.3]

auth:
  ssh_user: ubuntu

min_workers: 2
max_workers: 2

# The head gets these from here, and the workers get them from the head.
file_mounts:
  ~/rmdp-dist/rmdp_dist: rmdp_dist
  ~/rmdp-dist/pipelines: pipelines
  ~/rmdp-dist/pyproject.toml: pyproject.toml
  ~/rmdp-dist/constraints.txt: constraints.txt
  ~/rmdp-dist/README.md: README.md
  ~/rmdp-dist/LICENSE: LICENSE
rsync_exclude: ["**/__pycache__"]

# The CPU build of Torch is gigabytes smaller. Add your simulator's packages to the last install.
setup_commands:
  - python3 -m venv ~/rmdp-env
  - ~/rmdp-env/bin/pip install --quiet --index-url https://download.pytorch.org/whl/cpu torch==2.13.0
  - ~/rmdp-env/bin/pip install --quiet --constraint ~/rmdp-dist/constraints.txt ~/rmdp-dist
  - grep --quiet rmdp-env ~/.bashrc || echo 'export PATH=~/rmdp-env/bin:$PATH' >> ~/.bashrc

# The dashboard listens on the head's loopback only. `ray dashboard cluster/launcher.yaml`
# tunnels to it. Ray's other ports need a firewall that admits these machines alone.
# Nothing here ends another Ray, so use `ray down` before a second `ray up`.
head_start_ray_commands:
  - >-
    export PATH=~/rmdp-env/bin:$PATH RAY_AUTH_MODE=token;
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - >-
    export PATH=~/rmdp-env/bin:$PATH RAY_AUTH_MODE=token;
    ray start --address=$RAY_HEAD_IP:6379
