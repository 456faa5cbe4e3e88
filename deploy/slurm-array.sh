#!/usr/bin/env bash
# Run a job file as a SLURM job array of shards, and then as one job that merges them. No scheduler runs anywhere.
# Usage: slurm-array.sh JOB.toml OUT SHARDS [sbatch's options, such as --partition normal --cpus-per-task 16 --time 60]
# OUT must be shared by the nodes. The logs go to the directory in LOGS, or else to this one.
set -euo pipefail
usage="usage: slurm-array.sh JOB.toml OUT SHARDS [sbatch's options]"
job=${1:?$usage} out=${2:?$usage} shards=${3:?$usage}
shift 3
[[ $shards =~ ^[1-9][0-9]*$ ]] || { echo "SHARDS must be a whole number from 1; $usage" >&2; exit 2; }
[[ -f $job ]] || { echo "no such job file: $job" >&2; exit 2; }
program=$(command -v lqs-dask) || { echo "lqs-dask is not on the PATH" >&2; exit 2; }
logs=${LOGS:-.}
mkdir -p "$logs"

# The names go in the environment, so that no shell reads them again.
export LQS_PROGRAM=$program LQS_JOB=$job LQS_OUT=$out LQS_SHARDS=$shards
run='exec "$LQS_PROGRAM" run "$LQS_JOB" --out "$LQS_OUT" --threads "${SLURM_CPUS_PER_TASK:-1}"'
array=$(sbatch --parsable --job-name lqs-shard --array "1-$shards" --output "$logs/lqs-shard-%A-%a.out" --export ALL "$@" \
    --wrap "$run"' --shard "$SLURM_ARRAY_TASK_ID/$LQS_SHARDS"')
# The merge scans whatever a shard has left, so it starts however they end.
merge=$(sbatch --parsable --job-name lqs-merge --dependency "afterany:${array%%;*}" --output "$logs/lqs-merge-%j.out" \
    --export ALL "$@" --wrap "$run")
echo "submitted the array ${array%%;*} and the merge ${merge%%;*}; follow them with: lqs-dask status $out"
