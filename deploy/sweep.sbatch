#!/bin/sh
# Runs a sweep as a Slurm array, one shard a task. It takes the arguments of
# `aqmctl bench run`; docs/lab/vm.md says more.
#
#   sbatch --array=1-20 deploy/sweep.sbatch bulk --sweep rtt=10ms,40ms --runs 30 --vm --out results
#
#SBATCH --job-name=aqmctl-sweep
#SBATCH --array=1-3
#SBATCH --cpus-per-task=1
#SBATCH --requeue
# Ahead of the time limit, so that a VM can hand over the runs that it has finished.
#SBATCH --signal=B:INT@60
exec aqmctl bench run --shard auto "$@"
