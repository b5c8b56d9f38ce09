#!/bin/bash
# One run, which puts itself back in the queue until it has finished.
#     [LAUNCHER='srun --mpi=pmix'] sbatch requeue.sbatch CASE DIR [options of `mpirecon run`]
#SBATCH --job-name=mpirecon
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
exec mpirecon supervise --launcher="${LAUNCHER:-mpirun}" run --out="$2" "${@:3}" -- "$1"
