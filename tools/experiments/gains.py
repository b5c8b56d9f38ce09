"""How fast the force's error falls, against the gain."""

import lab
import numpy as np

GAINS = (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64)
CASES = {
    "plumes, N = 8": lambda *more: lab.plumes("time.end=24", *more),
    "plumes, N = 4": lambda *more: lab.plumes("time.end=24", "observations.modes=4", *more),
    "flow, N = 12": lambda *more: lab.flow("time.end=12", *more),
    "flow, merged": lambda *more: lab.flow("time.end=12", *more, "method.merged=true"),
}
METHODS = {
    "nudging": lambda gain: f"method={{name='nudging', rates=[{gain}, {gain}]}}",
    "sieve": lambda gain: f"method={{name='sieve', gain={2 * gain}}}",
}


def rate(case):
    """The mean, from the start to the end or to where round-off is near."""
    if not (result := lab.run(case)):
        return np.inf
    errors = np.maximum.accumulate(result["force_error"][::-1])[::-1]
    last = min(np.searchsorted(-errors, -1e-12), len(errors) - 1)
    return float(-np.log(errors[last]) / result["time"][last])


def main():
    figure, places = lab.panels(2)
    for axes, (method, setting) in zip(places, METHODS.items(), strict=True):
        gains, rows = np.array(GAINS) * (1 if method == "nudging" else 2), []
        for number, (name, make) in enumerate(CASES.items()):
            if "merged" in name and method != "nudging":
                continue
            cases = [make(setting(gain)) for gain in GAINS]
            default, *rates = lab.side_by_side(rate, [make(f"method.name={method}"), *cases])
            lab.line(axes, number, gains, rates, name)
            rows.append([name, *rates, default])
        lab.table(
            f"Rate of convergence, {method}", ["gain", *map("{:g}".format, gains), "default"], rows
        )
        symbol = "λ" if method == "nudging" else "μ"
        axes.set(xscale="log", xlabel=f"gain {symbol}", ylabel="rate of convergence")
        axes.set(title=lab.NAMES[method], ylim=0)
    lab.finish(figure, "gains")


if __name__ == "__main__":
    main()
