#!/usr/bin/env bash
# A scheduler and one-thread workers on this machine: loopback only, with mutual TLS. Ctrl-C stops them.
# Usage: local-cluster.sh [WORKERS]     PORT and TLS_DIR may be set in the environment.
# With the dashboard extra, DASHBOARD=8787 serves Dask's dashboard and metrics on that port of the loopback.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
workers=${1:-$(getconf _NPROCESSORS_ONLN)}
tls=${TLS_DIR:-$here/tls}
address="tls://127.0.0.1:${PORT:-8786}"

"$here/make-certificates.sh" "$tls"
DASK_CONFIG="$(cd "$tls" && pwd)/dask.yaml"
export DASK_CONFIG
loopback=(--protocol tls --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0)

trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
dashboard=()
[[ -z ${DASHBOARD:-} ]] || dashboard=(--dashboard --dashboard-address "127.0.0.1:$DASHBOARD")
dask scheduler "${loopback[@]}" ${dashboard[@]+"${dashboard[@]}"} --port "${PORT:-8786}" &
scheduler=$!
dask worker "$address" "${loopback[@]}" --nworkers "$workers" --nthreads 1 &

echo "In another terminal:"
echo "  export DASK_CONFIG=$DASK_CONFIG"
echo "  lqs-dask submit JOB.toml --scheduler $address --out DIR"
[[ -z ${DASHBOARD:-} ]] || echo "The dashboard is at http://127.0.0.1:$DASHBOARD/status"
wait "$scheduler"
