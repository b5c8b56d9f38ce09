"""Run each command line of a JSON file, and save every rank's exit code and error output."""

import io
import json
import sys
from contextlib import redirect_stderr
from pathlib import Path

from mpi4py import MPI

from mpirecon import cli

outcomes = {}
for name, arguments in json.loads(Path(sys.argv[1]).read_text()).items():
    with redirect_stderr(io.StringIO()) as text:
        code = cli.main(arguments)
    outcomes[name] = MPI.COMM_WORLD.gather((code, text.getvalue()))
if MPI.COMM_WORLD.rank == 0:
    Path(sys.argv[2]).write_text(json.dumps(outcomes))
