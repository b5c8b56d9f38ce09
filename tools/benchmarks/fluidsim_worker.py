"""fluidsim's ns2d RK4 step, with no forcing, output or CFL check. Takes a size and a back end."""

import sys

import numpy as np
from fluidsim.solvers.ns2d.solver import Simul
from worker import COMM, VISCOSITY, WAVES, serve, step_for

size = int(sys.argv[1])
params = Simul.create_default_params()
params.oper.nx = params.oper.ny = size
params.oper.Lx = params.oper.Ly = 2 * np.pi
params.oper.type_fft = f"fft2d.{sys.argv[2]}"
params.oper.coef_dealiasing = 2 / 3
params.nu_2 = VISCOSITY
params.time_stepping.type_time_scheme = "RK4"
params.time_stepping.USE_CFL = False
params.time_stepping.deltat0 = step_for(size)
params.output.HAS_TO_SAVE = False
params.init_fields.type = "in_script"
simulation = Simul(params)

x, y = simulation.oper.XX, simulation.oper.YY
initial = sum(a * np.cos(kx * x + ky * y + phase) for a, kx, ky, phase in WAVES)
simulation.state.init_from_rotfft(simulation.oper.fft(initial))
serve(
    simulation.time_stepping.one_time_step_computation,
    lambda: np.concatenate(COMM.allgather(simulation.state.get_var("rot"))).T,
)
