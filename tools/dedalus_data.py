"""Write the small Dedalus files of the `dedalus` example and of the tests.

Run it in an environment that has Dedalus 3, from the project's root:

    python tools/dedalus_data.py example
    mpirun -n 2 python tools/dedalus_data.py flow
    mpirun -n 2 python tools/dedalus_data.py coefficients
"""

import itertools
import sys
from pathlib import Path

import dedalus.public as d3
import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def domain(shape, bounds):
    coordinates = d3.CartesianCoordinates("x", "y")
    distributor = d3.Distributor(coordinates, dtype=np.float64)
    bases = [
        d3.RealFourier(coordinates[name], size, span, dealias=3 / 2)
        for name, size, span in zip("xy", shape, bounds, strict=True)
    ]
    return coordinates, distributor, bases


def evolve(solver, step, steps):
    for _ in range(steps + 1):  # a handler writes before a step
        solver.step(step)


def example():
    """Three sources of strengths 1, 0.5 and 2, on a box that is neither square nor at 0."""
    coordinates, distributor, bases = domain((64, 32), [(-2, 2), (-1, 1)])
    x, y = distributor.local_grids(*bases)
    c, g = (distributor.Field(name=name, bases=bases) for name in "cg")
    v = distributor.VectorField(coordinates, bases=bases)
    v["g"][0] = 0.2 + 0.4 * np.sin(np.pi * x / 2) * np.cos(np.pi * y)
    v["g"][1] = -0.2 * np.cos(np.pi * x / 2) * np.sin(np.pi * y)
    c["g"] = 0.1 * np.cos(np.pi * x) * np.sin(np.pi * y)
    sources = [(1.0, -1.2, 0.3), (0.5, 0.1, -0.9), (2.0, 1.3, -0.2)]
    images = itertools.product(sources, (-4, 0, 4), (-2, 0, 2))
    for (strength, at_x, at_y), dx, dy in images:
        g["g"] += strength * np.exp(-((x - at_x - dx) ** 2 + (y - at_y - dy) ** 2) / (2 * 0.12**2))

    problem = d3.IVP([c], namespace={"c": c, "g": g, "v": v})
    problem.add_equation("dt(c) - 0.01*lap(c) + 0.1*c = g - v@grad(c)")
    solver = problem.build_solver(d3.RK443)
    folder = ROOT / "mpirecon/examples/tracer"
    solver.evaluator.add_file_handler(folder, iter=50).add_task(c, scales=1 / 4, name="c")
    evolve(solver, 0.002, 7500)


def flow():
    """Navier-Stokes in velocity and pressure, with drag, a mean flow and a mean force."""
    coordinates, distributor, bases = domain((48, 32), [(-1.5, 1.5), (0.25, 2.25)])
    x, y = distributor.local_grids(*bases)
    a, b = 2 * np.pi * x / 3, np.pi * y
    u, f = (distributor.VectorField(coordinates, name=name, bases=bases) for name in "uf")
    p, gauge = distributor.Field(name="p", bases=bases), distributor.Field(name="gauge")
    u["g"][0] = 0.3 + 0.4 * np.cos(b + 1)
    u["g"][1] = -0.2 + 0.4 * np.sin(2 * a)
    # The terms in cos(a) and sin(b) are a gradient, which the pressure takes up.
    f["g"][0] = 0.1 + np.sin(2 * b) + 0.6 * np.cos(a + b) + 0.7 * np.cos(a)
    f["g"][1] = -0.05 + 0.5 * np.sin(3 * a + 1) - 0.4 * np.cos(a + b) + 0.2 * np.sin(b)

    problem = d3.IVP([u, p, gauge], namespace={"u": u, "p": p, "f": f, "gauge": gauge})
    problem.add_equation("dt(u) + grad(p) - 0.02*lap(u) + 0.2*u = f - u@grad(u)")
    problem.add_equation("div(u) + gauge = 0")
    problem.add_equation("integ(p) = 0")
    solver = problem.build_solver(d3.RK443)
    handler = solver.evaluator.add_file_handler(
        ROOT / "tests/data/flow/snapshots", iter=40, parallel="virtual"
    )
    along_x, along_y = coordinates.unit_vector_fields(distributor)
    tasks = {"u": u, "ux": along_x @ u, "uy": along_y @ u, "curl": -d3.div(d3.skew(u))}
    for name, task in tasks.items():
        handler.add_task(task, scales=3 / 8, name=name)
    evolve(solver, 0.001, 3000)


def coefficients():
    """One scalar and one vector, each on the grid and as coefficients."""
    coordinates, distributor, bases = domain((8, 12), [(-1.5, 1.5), (0.25, 2.25)])
    c, u = distributor.Field(bases=bases), distributor.VectorField(coordinates, bases=bases)
    c.fill_random("g", seed=1)
    u.fill_random("g", seed=2)
    problem = d3.IVP([c, u], namespace={"c": c, "u": u})
    problem.add_equation("dt(c) - 0.01*lap(c) = 0")
    problem.add_equation("dt(u) - 0.01*lap(u) = 0")
    solver = problem.build_solver(d3.RK443)
    for name, layout in [("grid", "g"), ("modes", "c")]:
        handler = solver.evaluator.add_file_handler(ROOT / "tests/data/layouts" / name, iter=1)
        handler.add_task(c, layout=layout, name="c")
        handler.add_task(u, layout=layout, name="u")
    evolve(solver, 0.1, 2)


if __name__ == "__main__":
    {"example": example, "flow": flow, "coefficients": coefficients}[sys.argv[1]]()
