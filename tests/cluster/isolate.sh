#!/usr/bin/env bash
# Run a command where only loopback exists, so that its fixed ports are its own and it calls nobody.
set -euo pipefail
scratch=$(mktemp --directory)
trap 'rm -r "$scratch"' EXIT
# A head that finds this file does not ask a cloud's metadata service who it is.
printf '{}' >"$scratch/ray_bootstrap_config.yaml"
export HOME=$scratch RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI=''
unshare --net sh -c 'ip link set dev lo up; exec "$@"' isolate "$@"
