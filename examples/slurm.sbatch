#!/bin/bash
# Runs a topology file on a Slurm allocation: sbatch --ntasks 16 slurm.sbatch problem.toml [RUN_DIR]
# A requeued job carries on where it was. So does a new job that is given the same RUN_DIR.
#SBATCH --job-name islands
#SBATCH --ntasks 4
#SBATCH --cpus-per-task 1
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode append
set -eu

topology=$1
run_dir=${2:-islands-runs/job-$SLURM_JOB_ID}
# Jobs that share a host need different ports.
address=$(hostname):$((20000 + SLURM_JOB_ID % 10000))

secret=$PWD/islands-$SLURM_JOB_ID.secret
[ -e "$secret" ] || islands keygen "$secret" >/dev/null
trap 'rm -f "$secret"' EXIT
shared=(--topology "$topology" --coordinator "$address" --secret-file "$secret")

islands coordinator "${shared[@]}" --run-dir "$run_dir" &
coordinator=$!

# One task's death does not end the others. Once all are gone, the coordinator has nobody to wait for.
(
    trap : TERM
    srun --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}" --no-kill --kill-on-bad-exit=0 --wait=0 \
        islands node "${shared[@]}" || kill "$coordinator" 2>/dev/null
) &
nodes=$!

# Slurm kills what is left when this script ends, so on SIGTERM it waits for the last checkpoint.
trap 'kill "$coordinator" 2>/dev/null || true; wait "$coordinator"' TERM
wait "$coordinator"

# Let the nodes exit, but do not hold the allocation for one that is frozen.
timeout 15 tail --pid "$nodes" -f /dev/null || true
