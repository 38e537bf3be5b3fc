#!/bin/bash
# Runs a study on a Ray cluster that lasts as long as this Slurm job. With raysv's environment active,
# in a folder that every node sees:
#
#   sbatch raysv.sbatch study.toml [options of raysv submit]
#
# If the time limit ends the job, the same command goes on from what is saved. Options of sbatch, as in
# `sbatch --nodes=2 raysv.sbatch ...`, override those below.

#SBATCH --job-name=raysv
#SBATCH --nodes=8
#SBATCH --time=02:00:00
#SBATCH --ntasks-per-node=1
# Whole nodes with all of their memory, and a job that outlives the loss of any node but the first.
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --no-kill

set -eu
if [ $# -eq 0 ] || ! command -v raysv >/dev/null; then
  echo "Activate raysv's environment, then run: sbatch raysv.sbatch study.toml" >&2
  exit 2
fi

# Ray opens several files for each worker. srun passes this limit on to the other nodes.
ulimit -n 65536 2>/dev/null || ulimit -n "$(ulimit -Hn)"

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export TMPDIR=/tmp  # a site's own is often too long for Ray's sockets
port=$((20000 + SLURM_JOB_ID % 10000))
scratch=$(mktemp -d /tmp/ray-XXXXXX)
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$scratch"' EXIT

# Two cores of the first node are left to Ray and the driver.
ray start --head --block --port="$port" --include-dashboard=false --temp-dir="$scratch" \
  --num-cpus=$((SLURM_CPUS_ON_NODE > 2 ? SLURM_CPUS_ON_NODE - 2 : 1)) >/dev/null &
head_process=$!
until [ -s "$scratch/ray_current_cluster" ]; do
  kill -0 "$head_process"  # else the job ends here, after Ray's own message
  sleep 1
done
# Ray listens on one address only, which the node's name need not resolve to.
head=$(cat "$scratch/ray_current_cluster")

# A step for each node, since the loss of a node ends every task of its step.
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  if [ "$node" != "$SLURMD_NODENAME" ]; then
    srun --nodes=1 --ntasks=1 --nodelist="$node" --cpu-bind=none --output=/dev/null \
      --error="slurm-$SLURM_JOB_ID-%N.err" ray start --address="$head" --block &
  fi
done

raysv submit "$@" --address "$head"
