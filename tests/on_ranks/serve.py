"""serve.py SOCKET: a rank of launching.py's pool. It calls what it is sent, until the tests end."""

import gc
import os
import sys
from multiprocessing.connection import Client

from mpi4py import MPI

world = MPI.COMM_WORLD
comms = {n: world.Split(0 if world.rank < n else MPI.UNDEFINED) for n in range(1, world.size + 1)}
gc.set_threshold(100_000)  # as the command does
with Client(sys.argv[1]) as tests:
    tests.send(world.rank)
    while True:
        try:
            ranks, folder, sys.path[:], environment = tests.recv()
        except EOFError:
            break
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        function, arguments = tests.recv()  # imports the function's module
        tests.send(function(comms[ranks], *arguments))
