"""The four methods on one steady problem: the error that they reach for the time they take."""

import lab
import numpy as np

import mpirecon

TARGET = 1e-8
LENGTHS = (2, 3, 4, 6, 9)
SETTINGS = {
    "nudging": lambda n: ["method={name='nudging', rates=[4, 4]}", f"time.end={n}"],
    "one-pass-sieve": lambda n: ["method={name='one-pass-sieve'}", f"time.end={n}"],
    "sieve": lambda n: [f"method={{name='sieve', gain=20, stages={n}}}", f"time.end={n}"],
    "stationary-sieve": lambda n: [
        f"method={{name='stationary-sieve', gain=20, stages={n}, increment=1}}"
    ],
}


def case(*settings):
    return mpirecon.load_case(
        "stationary", ["model.grid=[128, 128]", "time={step=0.02}", *settings]
    )


def measure(settings):
    steady = lab.run(case(*SETTINGS["nudging"](40)), mpirecon.simulate)
    timed = case(*settings)
    if timed["method"]["name"] != "stationary-sieve":  # which finds the steady state by itself
        timed["truth"]["initial"] = {"file": str(steady.path), "variable": "state"}
    summary = lab.run(timed).summary
    return summary["steps"], summary["seconds_per_step"], summary["force_error"]


def main():
    figure, (axes,) = lab.panels(1)
    rows = []
    for number, (method, settings) in enumerate(SETTINGS.items()):
        # One at a time, since they are timed.
        steps, each, errors = np.array([measure(settings(n)) for n in LENGTHS]).T
        lab.line(axes, number, steps * each, errors, lab.NAMES[method])
        falling = -np.log(np.minimum.accumulate(errors))
        needed = [
            np.interp(-np.log(TARGET), falling, x, right=np.nan) for x in (LENGTHS, steps * each)
        ]
        rows.append([lab.NAMES[method], *map(float, needed)])
    lab.table(f"To reach {TARGET:g}", ["method", "model time", "seconds"], rows)
    axes.set(xlim=0, yscale="log", xlabel="seconds of stepping", ylabel="force error")
    lab.finish(figure, "cost")


if __name__ == "__main__":
    main()
