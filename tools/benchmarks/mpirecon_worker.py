"""The step of `mpirecon simulate`."""

from contextlib import ExitStack

from mpi4py import MPI
from worker import VISCOSITY, WAVES, serve, step_for

from mpirecon.case.build import build
from mpirecon.case.load import validate
from mpirecon.stepping import advance


def make_solver(size):
    initial = " + ".join(f"{a}*cos({kx}*x + {ky}*y + {phase})" for a, kx, ky, phase in WAVES)
    dt = step_for(size)
    case = {
        "model": {"equation": "navier-stokes", "grid": [size, size], "viscosity": VISCOSITY},
        "observations": {"modes": 8},
        "truth": {"initial": initial, "force": [0, 0]},
        "time": {"end": 1.0, "step": dt},
    }
    problem = problems.enter_context(build(MPI.COMM_WORLD, validate(case), truth_only=True))
    truth, equation = problem.source, problem.equation

    def vorticity():
        (field,) = equation.grid.physical()
        equation.transform.to_physical(truth.state, field)
        return field

    return lambda: advance(truth.unknowns, truth.rates, 0.0, dt, dt), vorticity


with ExitStack() as problems:
    serve(make_solver)
