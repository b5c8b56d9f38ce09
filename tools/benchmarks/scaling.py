"""How the cost of a step grows with the grid, the length of the run, the tail and N."""

import math

import numpy as np
import race
from race import gaussians, navier_stokes, ours, report, transport


def with_points():
    for make, ndim, sizes in [
        (navier_stokes, 2, (192, 512, 1024, 2048)),
        (transport, 3, (48, 64, 128, 256)),
    ]:
        seconds = race.race({size: ours(make(size), "simulate") for size in sizes}, 4 - ndim)
        for size, times in seconds.items():
            n, step = size**ndim, np.median(times)
            each = 1e9 * step / n / math.log2(n)
            print(f"{size}^{ndim}: {1e3 * step:.1f} ms, or {each:.2f} ns times n log2 n")


def with_length():
    case = transport(64, 2, tail=gaussians(5, 2), method={"rates": [2, 2]})
    case["time"]["end"] *= 100
    case["output"]["history_every"] = 10 * case["time"]["step"]
    young, old = (race.Solver(*ours(case)) for _ in range(2))
    old.ask(20_000)
    young.ask(10)
    seconds = np.array([[old.ask(50), young.ask(50)] for _ in range(race.TURNS)]).T / 50
    report("Twin 64^2: after 20,000 steps / in the first 600", *seconds)
    young.close()
    old.close()


def with_tail_and_modes():
    for size, ndim in [(1024, 2), (128, 3)]:
        entrants = {
            (count, n): ours(
                transport(size, ndim, method={"rates": [2, 2]}, tail=gaussians(count, ndim))
                | {"observations": {"modes": n}}
            )
            for count, n in [(1, 8), (100, 8), (1, 32), (100, 32)]
        }
        seconds = race.race(entrants)
        for count, n in list(entrants)[1:]:
            label = f"Twin {size}^{ndim}: {count} pattern(s) and N = {n} / 1 and N = 8"
            report(label, seconds[count, n], seconds[1, 8])


if __name__ == "__main__":
    with_points()
    with_length()
    with_tail_and_modes()
