"""Sixteen ranks on 4 x 4 pencils: what Open MPI counts of a step, beside the model of `check`."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import race

import mpirecon
from mpirecon.config import cost

# Runs the command line, and saves the most that Python and NumPy held at once after the imports.
_MEASURED = """
import pathlib, sys, tracemalloc
from mpi4py import MPI
from mpirecon import cli
from mpirecon.numerics import exchange, jit
from mpirecon.run import execute
exchange.shared_zeros = lambda *_: None  # as if each rank had a node of its own
jit.compile_kernels(MPI.COMM_WORLD)
tracemalloc.start()
code = cli.main(sys.argv[1:])
peak = MPI.COMM_WORLD.reduce(tracemalloc.get_traced_memory()[1], MPI.MAX)
peak and pathlib.Path(sys.argv[-1], "peak").write_text(str(peak))
sys.exit(code)
"""


def counted(case, ranks, steps):
    """The output folder, and (bytes, messages) sent by each rank in a whole run."""
    case = case | {"time": case["time"] | {"end": steps * case["time"]["step"]}}
    arguments = race.command_line(case, "run")
    out = Path(arguments[-1])
    settings = {"enable": "1", "enable_output": "3", "filename": f"{out}-sent"}
    environment = {f"OMPI_MCA_pml_monitoring_{key}": value for key, value in settings.items()}
    line = ["mpirun", "-n", str(ranks), sys.executable, "-c", _MEASURED, *arguments]
    subprocess.run(line, env=race.ENVIRONMENT | environment, check=True, stdout=subprocess.DEVNULL)
    sent = np.zeros((ranks, 2))
    for file in out.parent.glob("out-sent*"):
        for row in (line.split() for line in file.read_text().splitlines()):
            if row[:1] == ["E"]:  # E, from, to, size, "bytes", count, ...
                sent[int(row[1])] += int(row[3]), int(row[5])
    return out, sent


def twin(size):
    return race.transport(size, tail=race.gaussians(5, 3), method={"rates": [2, 2]})


def main():
    parser = argparse.ArgumentParser(prog="tools/benchmark traffic", description=__doc__)
    parser.add_argument("--size", type=int, default=256)
    size = parser.parse_args().size
    (_, short), (out, long) = (counted(twin(size), 16, steps) for steps in (2, 4))
    sent, messages = ((long - short) / 2).max(axis=0)
    cuts = json.loads((out / "summary.json").read_text())["process_grid"]
    print(f"{size}^3 twin on {cuts} ranks; one whole field is {8 * size**3 / 1e6:.0f} MB")
    print(f"Most memory in one rank's arrays: {int((out / 'peak').read_text()) / 1e6:.0f} MB")
    print(f"Counted, a step of the busiest rank: {sent / 1e6:.1f} MB in {messages:.0f} messages")
    for model_size, ranks, a_node in [(size, 16, 1), (2048, 4096, cost.RANKS_A_NODE)]:
        cost.RANKS_A_NODE = a_node
        survey = mpirecon.check(twin(model_size), ranks=ranks, quiet=True)
        step = survey["modelled_step"]
        print(
            f"Model of {model_size}^3 on {ranks} ranks: {step['bytes_sent'] / 1e6:.1f} MB in "
            f"{step['messages']:.0f} messages, {step['computing']:.2f} s computing, "
            f"{step['communicating']:.2f} s communicating, {survey['bytes_per_rank'] / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    main()
