#!/bin/bash
# The Sieve as a chain of jobs. Each adds one stage, and leaves the result so far in DIR.
#     stages.sh CASE DIR INCREMENT FIRST LAST [options of sbatch]
# The jobs ask for FIRST, ..., LAST stages: FIRST is 1, or one more than DIR has finished.
set -eu
case=$1 out=$2 increment=$3 first=$4 last=$5
shift 5

job=
for stages in $(seq "$first" "$last"); do
    job=$(sbatch --parsable --job-name="stage-$((stages - 1))" "$@" \
        ${job:+"--dependency=afterok:${job%%;*}"} --kill-on-invalid-dep=yes \
        "$(dirname -- "$0")/requeue.sbatch" "$case" "$out" \
        --set method.name=sieve --set method.schedule=passes \
        --set "method.increment=$increment" --set "method.stages=$stages")
    echo "${job%%;*}"
done
