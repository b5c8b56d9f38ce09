#!/bin/bash
# One run, which puts itself back in the queue until it has finished.
#     sbatch requeue.sbatch CASE DIR [options of `mpirecon run`]
#SBATCH --job-name=mpirecon
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
read -ra launcher <<<"${LAUNCHER:-mpirun}"
mpirecon=(mpirecon run)

case=$1 out=$2
shift 2
for attempt in 1 2 3; do
    # --fresh is for the very first start, or the run would begin again for ever.
    options=()
    for option; do
        [[ $option == --fresh && $attempt/${SLURM_RESTART_COUNT:-0} != 1/0 ]] || options+=("$option")
    done
    "${launcher[@]}" "${mpirecon[@]}" --out="$out" ${options+"${options[@]}"} -- "$case"
    status=$?
    ((status > 128)) || break # otherwise a signal killed it: go on from the last checkpoint
done

# 99: it stopped in good order, with work left. A stop file means that its owner wanted that.
if ((status == 99)) && [[ ! -e $out/STOP ]]; then
    job=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    scontrol requeue "${job:-$SLURM_JOB_ID}"
fi
exit "$status"
