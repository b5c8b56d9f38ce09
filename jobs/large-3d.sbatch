#!/bin/bash
# A 1024^3 twin on 16 nodes, cut into 32 x 32 pencils. It requeues itself until it has finished.
#     [LAUNCHER='srun --mpi=pmi2'] sbatch large-3d.sbatch DIR [options of `mpirecon run`]
# On Lustre, first stripe DIR over many targets: mkdir DIR && lfs setstripe -c 32 DIR
#SBATCH --job-name=plumes-3d
#SBATCH --nodes=16
#SBATCH --ntasks-per-node=64
#SBATCH --exclusive
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
out=$1 launcher=${LAUNCHER:-srun --mpi=pmix}
shift

# A fault of MPI or of the file system should show now, and not at the first checkpoint.
$launcher mpirecon doctor --out="$out" || exit

exec mpirecon supervise --launcher="$launcher" run plumes-3d --out="$out" \
    --set 'model.grid=[1024, 1024, 1024]' --set model.diffusivity=2e-4 \
    --set observations.modes=16 --set 'time={end=20}' --set output.checkpoint_every=30min "$@"
