#!/bin/bash
# One run for each value of a key, as an array. Task i takes the i-th VALUE, and writes to DIR/i.
#     sbatch --array=1-3 sweep.sbatch CASE DIR observations.modes 4 6 8
# Submit it again to finish what is left: a run that has finished is not repeated.
#SBATCH --job-name=sweep
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
task=${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N, for N values}
case=$1 out=$2/$task key=$3
shift 3
((task >= 1 && task <= $#)) || { echo "There is no value $task: use --array=1-$#." >&2; exit 2; }

exec mpirecon supervise --launcher="${LAUNCHER:-mpirun}" \
    run --out="$out" --set="$key=${!task}" -- "$case"
