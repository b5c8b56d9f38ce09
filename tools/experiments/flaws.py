"""The error from files with noise or long intervals, and with a wrong diffusivity or tail."""

import lab
import numpy as np

import mpirecon

METHODS = ("nudging", "one-pass-sieve", "sieve")
FLAWS = {
    "noise": (1e-4, 1e-3, 1e-2, 1e-1),
    "time between snapshots": (0.1, 0.2, 0.3, 0.4, 0.6, 1.0),
    "excess diffusivity": (0.001, 0.01, 0.1, 0.5),
    "excess width": (0.001, 0.01, 0.1, 0.5),
}
COMMON = ("time={end=36, step=0.025}", "observations.modes=6")


def simulated(interval=0.1, noise=0.0):
    settings = f"output.observations_every={interval}", f"observations.noise={noise}"
    return lab.run(lab.plumes(*COMMON, *settings), mpirecon.simulate)


def measure(job):
    """For each method, the error and whether the run warned."""
    flaw, size = job
    options = {"noise": {"noise": size}, "time between snapshots": {"interval": size}}
    truth, found = simulated(**options.get(flaw, {})), []
    for method in METHODS:
        case = lab.plumes(*COMMON, f"method.name={method}")
        case["observations"]["file"] = str(truth.folder)
        if flaw == "excess diffusivity":
            case["model"]["diffusivity"] *= 1 + size
        for pattern in case["tail"]["patterns"] * (flaw == "excess width"):
            pattern["width"] *= 1 + size
        result, true = lab.run(case), truth["force"]
        miss = np.linalg.norm(result["force"] - true) / np.linalg.norm(true)
        found.append((miss, bool(result.warnings)))
    return found


def main():
    simulated()  # first, since several runs share it
    figure = lab.new_figure(9.2, 7)
    for axes, (flaw, sizes) in zip(figure.subplots(2, 2).flat, FLAWS.items(), strict=True):
        found, rows = np.array(lab.side_by_side(measure, [(flaw, size) for size in sizes])), []
        for number, method in enumerate(METHODS):
            errors, warned = found[:, number, 0], found[:, number, 1] > 0
            lab.line(axes, number, sizes, errors, lab.NAMES[method])
            ring = {"s": 150, "facecolors": "none", "edgecolors": "black", "linewidths": 0.6}
            label = "the run warned" * (number == len(METHODS) - 1)
            axes.scatter(np.array(sizes)[warned], errors[warned], label=label, **ring)
            marked = (f"{x:.1e}{' (warned)' * int(w)}" for x, w in zip(errors, warned, strict=True))
            rows.append([lab.NAMES[method], *marked])
        lab.table(f"Force error against {flaw}", ["method", *sizes], rows)
        axes.set(xscale="log", yscale="log", xlabel=flaw, ylabel="force error")
        axes.set_xticks(sizes, map("{:g}".format, sizes))
        axes.tick_params("x", which="minor", bottom=False, labelbottom=False)
    lab.finish(figure, "flaws")


if __name__ == "__main__":
    main()
