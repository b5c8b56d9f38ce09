"""Small twins with sensors, and tables of their readings to spoil."""

import copy
import json
from collections import defaultdict
from functools import cache

import numpy as np
import xarray

import mpirecon

STRENGTHS = [1.0, 0.6, 1.4]
CENTERS = [[1.0, 1.3], [4.1, 2.2], [2.7, 5.0]]
WIDTH, DIFFUSIVITY = 0.5, 0.1

_PLUMES = [*CENTERS, [5.3, 4.4], [3.3, 3.1]]
_SLOW_FLOW = ["0.9*sin(x + 0.5*sin(t))*cos(y)", "-0.9*cos(x + 0.5*sin(t))*sin(y)"]
# For two sets of tests/data: settings that spoil its coefficients, and what should then be found.
WRONG_GUESSES = {
    "turbulence": (
        ["model.viscosity=0.02", "tail.exponent=1.5", "method.estimate=['viscosity', 'exponent']"],
        {"viscosity": 0.01, "exponent": 2},
    ),
    "plumes-steady": (
        [
            "model.diffusivity=0.04",
            f"tail.patterns=[{', '.join(f'{{center={c}, width=0.25}}' for c in _PLUMES)}]",
            f"velocity.formula={_SLOW_FLOW}",
            "method.estimate=['diffusivity', 'widths', 'velocity_factor']",
        ],
        {"diffusivity": 0.02, "widths": 0.8, "velocity_factor": 1 / 0.9},
    ),
}


def patterns(centers=CENTERS, width=WIDTH):
    names = "ABCDEFGH"
    listed = [
        {"name": n, "center": c, "width": width} for n, c in zip(names, centers, strict=False)
    ]
    return {"kind": "patterns", "patterns": listed}


def twin(**changes):
    """Three plumes and 20 sensors. Each argument's keys join or replace those of its section."""
    case = {
        "model": {"equation": "transport", "grid": [24, 24], "diffusivity": DIFFUSIVITY},
        "velocity": {"formula": ["sin(x + 0.5*sin(t))*cos(y)", "-cos(x + 0.5*sin(t))*sin(y)"]},
        "observations": {"kind": "sensors", "sites": 20, "every": 0.25},
        "truth": {
            "initial": "1 + cos(x)*sin(2*y)",
            "patterns": patterns()["patterns"],
            "amplitudes": STRENGTHS,
            "diffusivity": DIFFUSIVITY,
        },
        "tail": patterns(),
        "method": {},
        "time": {"end": 20.0, "step": 0.125},
    }
    return changed(case, **changes)


def changed(case, **changes):
    """A section that changes its kind or its equation is replaced, and a key set to None goes."""
    case = copy.deepcopy(case)
    for name, keys in changes.items():
        is_new = keys is None or {"kind", "equation"} & set(keys)
        joined = ({} if is_new else case.get(name, {})) | (keys or {})
        case[name] = {key: value for key, value in joined.items() if value is not None}
    return {name: keys for name, keys in case.items() if keys}


def readings(noise=0.0, seed=0, **changes):
    """A table of the twin's readings, with noise of this standard deviation."""
    table = _clean_readings(json.dumps(changes)).copy()
    table["c"] += noise * np.random.default_rng(seed).standard_normal(len(table))
    return table


@cache
def _clean_readings(changes):
    result = mpirecon.simulate(twin(**json.loads(changes)), quiet=True)
    with xarray.open_dataset(result.folder / "observations.h5", engine="h5netcdf") as data:
        return data.to_dataframe().reset_index().rename(columns={"value": "c"})


def from_table(table, observations=(), **changes):
    """The result of the twin's case for these readings."""
    given = {"kind": "sensors", "file": table, **dict(observations)}
    return mpirecon.reconstruct(twin(observations=given, truth=None, **changes), quiet=True)


def _twin_of(**changes):
    return lambda seed: mpirecon.reconstruct(
        changed(twin(**changes), observations={"noise": 0.02, "seed": seed}), quiet=True
    )


def _modes_from_a_file(**changes):
    def result(seed):
        observations = {"kind": "modes", "modes": 4}
        case = twin(observations=observations | {"noise": 0.02, "seed": seed})
        recorded = mpirecon.simulate(case | {"output": {"observations_every": 0.125}}, quiet=True)
        observations["file"] = str(recorded.folder / "observations.h5")
        case = twin(observations=observations, truth=None, **changes)
        return mpirecon.reconstruct(case, quiet=True)

    return result


_WRONG = {"diffusivity": 1.1 * DIFFUSIVITY}
_POINTS = {"kind": "point-sources", "count": 3, "width": WIDTH}
_NUDGING = {"name": "nudging", "rates": [2.0, 2.0]}
_ONE_PASS = {"name": "one-pass-sieve"}
_DENSE = {"sites": 150, "modes": 4}
# For each name, a function from a seed to a result.
STUDIES = {
    "strengths": _twin_of(),
    "diffusivity": _twin_of(model=_WRONG, method={"estimate": "diffusivity"}),
    "few-sensors": _twin_of(observations={"sites": 5}),
    "point-sources": _twin_of(tail=_POINTS),
    "dense": _twin_of(
        observations=_DENSE, model=_WRONG, method=_NUDGING | {"estimate": "diffusivity"}
    ),
    "modes": _modes_from_a_file(model=_WRONG, method=_NUDGING | {"estimate": "diffusivity"}),
    "modes-sieve": _modes_from_a_file(model=_WRONG, method=_ONE_PASS | {"estimate": "diffusivity"}),
    "modes-points": _modes_from_a_file(tail=_POINTS, method=_NUDGING),
}


def scores(study, seeds):
    """(estimate − truth) / error by the kind of unknown, for these seeds of a study."""
    found = defaultdict(list)
    for seed in seeds:
        result, order = STUDIES[study](seed), slice(None)
        if "centers" in result:
            order = np.linalg.norm(result["centers"][:, None] - CENTERS, axis=2).argmin(axis=0)
            found["places"] += [
                (result["centers"][order] - CENTERS) / result["center_errors"][order]
            ]
        strengths, errors = result["amplitudes"][-1, order], result["amplitude_errors"][-1, order]
        found["strengths"] += [(strengths - STRENGTHS) / errors]
        if coefficient := result.summary.get("estimates", {}).get("diffusivity"):
            found["diffusivity"] += [(coefficient["value"] - DIFFUSIVITY) / coefficient["error"]]
    return {name: np.array(values) for name, values in found.items()}
