#!/bin/bash
# A sweep as a Slurm job array. From the top of the repository, with pmsweep on the PATH:
#
#   srun pmsweep compile            # once, on the kind of node that will run it
#   sbatch examples/array.sbatch    # again to resume
#   pmsweep report out/array/* --out out/array.html
#
#SBATCH --job-name=pmsweep
#SBATCH --array=0-7
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=01:00:00
#SBATCH --requeue

# The count is written out, so that a few tasks can be submitted again with --array.
# With exec, pmsweep itself gets Slurm's SIGTERM, and stores what has finished.
exec pmsweep run examples/cluster.toml --out "out/array/$SLURM_ARRAY_TASK_ID" \
    --shard "$SLURM_ARRAY_TASK_ID/8" --workers "$SLURM_CPUS_PER_TASK"
