"""Each mistake gets exit code 2 and one line, on one rank and on several, with nothing written."""

from pathlib import Path

import pytest
from helpers import DATA, command_on_ranks

from mpirecon import cli

STEADY, FLOW = str(DATA / "plumes-steady/case.toml"), str(DATA / "flow/case.toml")
SIEVE = "method.name=sieve"
STATIONARY = "method.name=stationary-sieve"
SAME_TWICE = "tail.patterns=[{center=[1, 1], width=0.2}, {center=[1, 1], width=0.2}]"

# What the message must say: the case, and the settings that spoil it.
MISTAKES = {
    "model.difusivity. Did you mean 'diffusivity'?": ("plumes", "model.difusivity=1"),
    "Unknown key modle. Did you mean 'model'?": ("plumes", "modle.decay=1"),
    "Did you mean observations.modes?": ("plumes", "method.modes=3"),
    "tail.patterns[0].centre. Did you mean 'center'?": (
        STEADY,
        "tail.patterns=[{centre=[1, 1], width=0.2}]",
    ),
    "Did you mean 'nudging'?": ("plumes", "method.name=nuding"),
    "model.grid should be a list": ("plumes", "model.grid=64"),
    "model.grid[1] should be a whole number": ("plumes", "model.grid=[64, 64.5]"),
    "observations.modes should be a whole number": ("plumes", "observations.modes=true"),
    "time.step should be a number": ("plumes", "time.step=fast"),
    "time.end should be a finite number": ("plumes", "time.end=nan"),
    "diffusivity should be greater than or equal to 0": ("plumes", "model.diffusivity=-0.1"),
    "method.rates[0] should be greater than 0": ("plumes", "method.rates=[0, 1]"),
    "Use model.viscosity": ("turbulence", "model.diffusivity=0.1"),
    "2D only": ("turbulence", "model.grid=[32, 32, 32]"),
    "velocity.formula needs 3 entries": ("plumes", "model.grid=[32, 32, 32]"),
    "truth.force needs 2 entries": ("turbulence", "truth.force=sin(y)"),
    "one amplitude for each pattern": ("plumes", "truth.amplitudes=[1]"),
    'Add kind = "power-law"': ("turbulence", "tail={exponent=2}"),
    'Add name = "sieve"': ("plumes", "method={gain=2}"),
    "tail.rank = 13 is above": ("turbulence", "tail.rank=13"),
    "is not arithmetic": ("plumes", "truth.initial=__import__('os').getcwd()"),
    "unknown function 'sine'. Did you mean 'sin'?": ("plumes", "truth.initial=sine(x)"),
    "unknown name 'z'": ("plumes", "truth.initial=z"),
    "not finite at some grid points": ("plumes", "truth.initial=1/(x - pi)"),
    "not divergence-free": ("plumes", 'velocity.formula=["sin(x)", "0"]'),
    "not periodic along y": ("plumes", 'velocity.formula=["y", "0"]'),
    "holds after dealiasing. Lower it to 21": ("plumes", "observations.modes=22"),
    "holds. Lower it to 7": (STEADY, "observations.modes=8"),
    "the limit is 300,000": ("plumes", "model.grid=[2048, 2048]", "observations.modes=600"),
    "those present: 'curl', 'u', 'ux', 'uy'": (FLOW, "observations.variable=w"),
    "has 2 components, but transport observes one scalar": (
        STEADY,
        "observations.file=../flow/snapshots",
        "observations.variable=u",
    ),
    "nothing is found at": (STEADY, "observations.file=nowhere"),
    "its format is not known": (STEADY, "observations.file=case.toml"),
    "There is no variable 'c'": (STEADY, "observations.file=truth.h5"),
    "is not the box of": (STEADY, "model.box=[6.0, 6.283185307179586]"),
    "past the data, which end at t = 40": (STEADY, "time.end=40.01"),
    "is not after the start": (STEADY, "time.end=0"),
    "cannot tell apart tail.patterns[0], tail.patterns[1]": (STEADY, SAME_TWICE),
    "cannot see tail.patterns[0]": (STEADY, 'tail.patterns=[{formula="sin(9*x)"}]'),
    "(observations.modes = 1) cannot tell apart": (
        STEADY,
        "observations.modes=1",
        f"tail.patterns=[{', '.join(f'{{center=[{i}, {i * i}], width=0.2}}' for i in range(9))}]",
    ),
    "GiB of memory": ("plumes-3d", "model.grid=[20000, 20000, 20000]"),
    "would start at t = 45": ("plumes", SIEVE, "method.stages=10", "method.increment=5"),
    "shorter than the step": ("plumes", SIEVE, "method.increment=0.001"),
    "too few for 5 stages": ("plumes", SIEVE, "method.stages=5", "method.increment=[1, 2]"),
    'a wall time such as "15 min"': ("plumes", "output.checkpoint_every=soon"),
    "a number above 0 for model time": ("plumes", "output.checkpoint_every=0"),
    "Did you mean 'passes'?": ("plumes", SIEVE, "method.schedule=pass"),
    "velocity.formula[0] depends on time": ("plumes", STATIONARY),
    "velocity.flow depends on time": ("one-pass", STATIONARY, "truth.amplitudes=[1, 1, 1]"),
    "is for transport": ("turbulence", STATIONARY),
    "this truth has none": ("stationary", "model.decay=0"),
    "holds 1 snapshot": (str(DATA / "one-snapshot/case.toml"), "method.name=nudging"),
    "a file or [velocity.flow], and only one": ("plumes", "velocity.flow.viscosity=0.1"),
    "less than truth.spin_up": ("one-pass", "velocity.flow.spin_up=1"),
    "Use truth.diffusivity": ("plumes", "truth.viscosity=0.1"),
    "only one of them": ("plumes", "truth.random={band=[1, 2]}"),
    "No mode has 1.1 <= |k| <= 1.2": ("sieve", "truth.random.band=[1.1, 1.2]"),
    "replaces all beyond its rank of 6": ("sieve", "truth.random.band=[3, 8]"),
    "truth.tail.rank is missing": ("sieve", "truth.tail={kind='power-law', exponent=2}"),
    "tail.count is missing": ("plumes", "tail.kind=point-sources"),
    "sources cannot be placed": ("point-sources", "tail.count=20", "observations.modes=3"),
    "cannot tell apart polynomial": ("legendre", "truth={force=0}", "tail.degree=9"),
    "make 5,202 polynomials": ("legendre", "tail.degree=50"),
    "is empty": ("legendre", "tail.regions=[[[2, 1], [0, 1]]]"),
    "larger than the box": (STEADY, "tail.patterns=[{region=[[0, 7], [0, 1]]}]"),
    "No module named 'absent'": ("python-tail", "tail.function=absent:tail"),
    "limit of 1,000,000,000 steps": ("plumes", "time.step=1e-20"),
    "--set takes KEY=VALUE": ("plumes", "time.step"),
    "is not a TOML value": ("plumes", "velocity.formula=[sin(y), 0]"),
    "grid is not a table": ("plumes", "model.grid.x=3"),
    "Did you mean 'plumes'?": ("plume",),
    "not valid TOML": (__file__,),
    "not UTF-8 text": (str(DATA / "plumes-steady/truth.h5"),),
}
COMMANDS = {
    message: ["run", case, *(f"--set={setting}" for setting in settings)]
    for message, (case, *settings) in MISTAKES.items()
} | {
    "this case has none": ["simulate", STEADY],
    "unrecognized arguments: --fast": ["run", "plumes", "--fast"],
    "'10:00' is not a time above 0": ["run", "plumes", "--wall-time=10:00"],
    "'0:00:00' is not a time above 0": ["run", "plumes", "--wall-time=0:00:00"],
    "is not a time limit": ["submit", "plumes", "--time=1\n#SBATCH --exclusive"],
    "--account 'a b' is not a name": ["submit", "plumes", "--account=a b"],
    "1 task(s) cannot run on 2 node(s)": ["submit", "plumes", "--nodes=2", "--tasks=1"],
    "500 ranks are too many": ["submit", "plumes", "--tasks=500"],
    "is not a command": ["submit", "plumes", "--launcher=srun '"],
    "Unknown key model.grids": ["submit", "plumes", "--set=model.grids=1"],
    "Cannot check for 0 ranks": ["check", "plumes", "--ranks=0"],
    "23 ranks are too many": ["check", "plumes", "--ranks=23"],
    "no example 'smoke'": ["example", "smoke"],
    "as the output folder": ["run", "plumes", "--out", f"{__file__}/out"],
}


@pytest.mark.parametrize("message", COMMANDS)
def test_one_clear_message(message, capsys):
    assert cli.main(COMMANDS[message]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(Path().iterdir())


@pytest.mark.mpirun
@pytest.mark.parametrize("message", COMMANDS)
def test_one_clear_message_on_three_ranks(message):
    done = command_on_ranks(3, COMMANDS[message])
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert message in line
    assert not list(Path().iterdir())
