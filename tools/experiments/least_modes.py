"""The least N that converges, against diffusivity and Grashof number, beside the theorems'."""

from bisect import bisect_left

import lab

import mpirecon

CONVERGED = 1e-4
METHODS = ("nudging", "one-pass-sieve")
DIFFUSIVITIES, VISCOSITIES = (0.1, 0.05, 0.02, 0.01, 0.005), (0.04, 0.02, 0.01, 0.005)


def transport(diffusivity, method, modes):
    keys = f"model.diffusivity={diffusivity}", "model.grid=[96, 96]", f"observations.modes={modes}"
    return lab.plumes(*keys, lab.SPIN_UP, f"method.name={method}")


def navier_stokes(viscosity, method, modes):
    keys = f"model.viscosity={viscosity}", "model.grid=[128, 128]", f"observations.modes={modes}"
    return lab.flow(*keys, f"method.name={method}")


def least(job):
    """By bisection, which takes it that more modes never do harm."""
    make, coefficient, method = job
    tried = range(1, 12) if make is transport else range(3, 26)
    number = bisect_left(
        tried, True, key=lambda n: lab.error_of(make(coefficient, method, n)) < CONVERGED
    )
    return tried[number] if number < len(tried) else float("nan")


def main():
    figure, places = lab.panels(2)
    families = [(transport, DIFFUSIVITIES, "peclet"), (navier_stokes, VISCOSITIES, "grashof")]
    for axes, (make, coefficients, number) in zip(places, families, strict=True):
        jobs = [(make, each, method) for each in coefficients for method in METHODS]
        found, rows = iter(lab.side_by_side(least, jobs)), []
        for each in coefficients:
            nudging, one_pass = next(found), next(found)
            survey = mpirecon.check(make(each, "nudging", nudging), quiet=True)
            asked = [survey["conditions"][i]["least_modes"] for i in (-1, 0)]
            rows.append([each, round(survey[number]), nudging, one_pass, *asked])
        labels = ["Nudging", "one-pass Sieve", "Nudging's theorem", "the Sieve's theorem"]
        lab.table(f"Least N, {make.__name__}", ["coefficient", number, *labels], rows)
        _, x, *columns = zip(*rows, strict=True)
        for i, (label, y) in enumerate(zip(labels, columns, strict=True)):
            lab.line(axes, i, x, y, label, "-" if i < 2 else ":")
        name = {"peclet": "Péclet", "grashof": "Grashof"}[number]
        axes.set(xscale="log", yscale="log", xlabel=f"{name} number", ylabel="least N")
        axes.set_title("Transport" if make is transport else "Navier–Stokes")
    lab.finish(figure, "least-modes")


if __name__ == "__main__":
    main()
