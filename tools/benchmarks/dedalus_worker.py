"""Dedalus's RK443 step of 3D transport, with the modes that we keep on this size of grid."""

import sys

import dedalus.public as d3
import numpy as np
from worker import DIFFUSIVITY, serve, step_for

size = int(sys.argv[1])
modes = 2 * ((size - 1) // 3 + 1)
coordinates = d3.CartesianCoordinates("x", "y", "z")
distributor = d3.Distributor(coordinates, dtype=np.float64)
bases = [d3.RealFourier(c, modes, (0, 2 * np.pi), dealias=size / modes) for c in coordinates.coords]
x, y, z = distributor.local_grids(*bases)

c = distributor.Field(name="c", bases=bases)
c["g"] = np.cos(x + 2 * y) * np.sin(3 * z) + np.sin(11 * x - 7 * y + 5 * z)
v = distributor.VectorField(coordinates, name="v", bases=bases)
v["g"][0] = np.sin(x) * np.cos(y) * np.cos(z)
v["g"][1] = np.cos(x) * np.sin(y) * np.cos(z)
v["g"][2] = -2 * np.cos(x) * np.cos(y) * np.sin(z)
# Grid() keeps the steady velocity from being transformed at every stage.
problem = d3.IVP([c], namespace={"c": c, "v": d3.Grid(v).evaluate(), "kappa": DIFFUSIVITY})
problem.add_equation("dt(c) - kappa*lap(c) = -div(v*c)")
solver = problem.build_solver(d3.RK443)


def tracer():
    copy = c.copy()
    copy.change_scales(size / modes)
    return copy["g"]


serve(lambda: solver.step(step_for(size)), tracer)
