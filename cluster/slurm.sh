#!/usr/bin/env bash
# With rmdp on the PATH, from a shared folder:
#     sbatch --nodes=4 --cpus-per-task=16 cluster/slurm.sh sweep inventory-step-sweep
# The arguments are those of rmdp run or rmdp sweep. A job that is requeued goes on where it was.
#SBATCH --job-name=rmdp
#SBATCH --nodes=1-2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=2
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Two minutes before the limit, rmdp writes its checkpoints and the job requeues itself.
#SBATCH --signal=B:USR1@120
set -euo pipefail
[ $# -gt 0 ] || set -- run inventory

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RMDP_JOB_ID=slurm-$SLURM_CLUSTER_NAME-$SLURM_JOB_ID
# A job's own TMPDIR is often too long for Ray's sockets.
export RAY_TMPDIR=/tmp/rmdp-$SLURM_JOB_ID

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address=${nodes[0]}:$port

# Slurm ends these steps with the job, so nothing else on a shared node is touched.
start_node() {
    srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" --object-store-memory=500000000 \
        --dashboard-agent-listen-port=0 --min-worker-port=0 --max-worker-port=0 "${@:2}" &
}
start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false
for node in "${nodes[@]:1}"; do
    start_node "$node" --address="$address"
done

timeout 300 python - "$address" "${#nodes[@]}" <<'WAIT'
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR")
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[2]):
    time.sleep(1)
WAIT

rmdp "$@" --address "$address" &
driver=$! out_of_time=false
trap 'kill -TERM "$driver" || true' TERM
trap 'out_of_time=true; kill -TERM "$driver" || true' USR1
# A signal ends a wait early, while rmdp is still writing.
until wait "$driver" && status=0 || status=$?; ! kill -0 "$driver" 2>/dev/null; do :; done
if $out_of_time && [ "$status" -ne 0 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
