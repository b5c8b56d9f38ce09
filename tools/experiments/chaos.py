"""A chaotic flow at 256², forced on Olson and Titi's band, 100 <= |k|² <= 137."""

import h5py
import lab
import numpy as np

import mpirecon

MODES = (12, 14, 17, 20, 24)
METHODS = {
    "Nudging": {"name": "nudging", "rates": [20, 20]},
    "merged Nudging": {"name": "nudging", "rates": [20, 20], "merged": True},
    "one-pass Sieve": {"name": "one-pass-sieve"},
}
SPIN_UP, END, PUSH = 40, 12, 1e-8


def case(initial, end, **sections):
    return {
        "model": {"equation": "navier-stokes", "grid": [256, 256], "viscosity": 0.002},
        "observations": {"modes": 12},
        "truth": {"initial": initial, "random": {"band": [10, 137**0.5], "rms": 1.0}},
        "time": {"end": end, "step": 0.004},
    } | sections


def vorticities(initial):
    result = lab.run(case(initial, END, output={"snapshot_every": 0.5}), mpirecon.simulate)
    fields = []
    for path in sorted(result.folder.glob("snapshots/*.h5")):
        with h5py.File(path) as file:
            fields.append(file["state"][...])
    return np.array(fields)


def history(job):
    result = lab.run(job)
    return (result["time"], result["force_error"], result.warnings) if result else None


def main():
    spun = lab.run(case("sin(x + 4*y)", SPIN_UP), mpirecon.simulate)
    start, state = {"file": str(spun.path), "variable": "state"}, spun["state"]
    pushed = spun.folder.with_name("pushed.npy")
    if not pushed.exists():
        np.save(pushed, state + PUSH * np.roll(state, 7, axis=0))
    first, second = lab.side_by_side(vorticities, [start, {"file": str(pushed)}])
    times = np.linspace(0, END, len(first))
    apart = np.linalg.norm(first - second, axis=(1, 2)) / np.linalg.norm(first, axis=(1, 2))
    exponent = np.polyfit(times[4:], np.log(apart[4:]), 1)[0]
    survey = mpirecon.check(case(start, END), quiet=True)
    asked = min(each["least_modes"] for each in survey["conditions"])
    header = ["Grashof", "Lyapunov exponent", "growth of a push", "least N of the theorems"]
    lab.table("The flow", header, [[survey["grashof"], exponent, apart[-1] / apart[0], asked]])

    figure, (picture, growth, errors) = lab.panels(3)
    size, extent = np.abs(state).max(), (0, 2 * np.pi) * 2
    image = picture.imshow(state.T, "RdBu_r", vmin=-size, vmax=size, origin="lower", extent=extent)
    figure.colorbar(image, ax=picture, label="vorticity")
    picture.set(xlabel="x", ylabel="y", title="The flow")
    growth.semilogy(times, apart, color=lab.colour(0))
    growth.set(xlabel="time", ylabel="relative distance", title="Two truths, 1e-8 apart")
    rows = []
    for name, method in METHODS.items():
        jobs = [case(start, END, method=method, observations={"modes": n}) for n in MODES]
        found = lab.side_by_side(history, jobs)
        cells = (f"{x[1][-1]:.1e}{' (warned)' * bool(x[2])}" if x else "blew up" for x in found)
        rows.append([name, *cells])
        for number, (n, x) in enumerate(zip(MODES, found, strict=True)):
            if x and name == "Nudging":
                errors.semilogy(*x[:2], color=lab.colour(number), label=f"N = {n}")
    errors.set(xlabel="time", ylabel="force error", title="Nudging")
    lab.table(f"Force error at t = {END}", ["N", *MODES], rows)
    lab.finish(figure, "chaos")


if __name__ == "__main__":
    main()
