from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from mpirecon.errors import BadInput
from mpirecon.numerics.box import Box
from mpirecon.numerics.formulas import sampler
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.formulas.probes import ScatteredPoints
from mpirecon.numerics.grid import Grid

BOX = Box((2 * np.pi, 2 * np.pi), (0.0, 0.0))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x^2 + 1", 19),
        ("-x**2", -9),
        ("2^x^2", 512),
        ("1/2 + x % 2", 1.5),
        ("max(x, pi) - atan2(0, -1)", 0),
        (" sqrt(x\n + 1)", 2),
        ("(x + 1)*(x + 1)", 16),
        (1e-3, 0.001),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text, ["x"])({"x": 3.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('os').getcwd()", "x.real", "[x]", "x < 1", "lambda: 1", "'x'", "1j", "True"),
        *("sin", "sin(x, x)", "sin(x=1)", "sin(*x)", "2x", "(x", "", "x # + 1", "x; 1", "1,5", "z"),
        *("\0", "-" * 5000 + "x", "(" * 500 + "x" + ")" * 500, "x" + "+x" * 9000, "1" * 30_000),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_anything_else_is_refused(text):
    with pytest.raises(BadInput, match=r"^the\.key = "):
        Formula(text, ["x"], "the.key")


@settings(max_examples=300)
@given(st.text("xyt0129.e+-*/^%(), sinco_[]'j", max_size=12))
def test_any_text_is_refused_or_gives_a_real_number(text):
    with suppress(BadInput):
        assert Formula(text, ["x", "y", "t"])({"x": 1.0, "y": 2.0, "t": 0.0}).dtype == float


expressions = st.recursive(
    st.sampled_from(["x", "y", "z", "t", "0.5", "(x*y + z)", "sin(x + y + z)"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(["sin", "cos", "-"]), inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
    ),
    max_leaves=12,
)


@settings(max_examples=150)
@given(expressions, st.sampled_from([1, 65, 10_000]))
def test_sampling_in_chunks_equals_plain_evaluation(text, chunk):
    grid = Grid(MPI.COMM_SELF, (7, 5, 6), Box((1.0, 2.0, 3.0), (-1.0, 0.5, 0.0)))
    grid.free()
    formula = Formula(text, "xyzt")
    with patch.object(sampler, "CHUNK_POINTS", chunk):
        field = sampler.SampledField([formula], grid, start=0.0)
    field.update(0.7)
    expected = formula(dict(zip("xyz", grid.coordinates, strict=True), t=0.7))
    np.testing.assert_allclose(field.values[0], expected, rtol=1e-13, atol=1e-13)


def check(velocity):
    ScatteredPoints(BOX, 0.0, 10.0).check_velocity([Formula(text, "xyt") for text in velocity])


@pytest.mark.parametrize(
    "velocity",
    [
        ["0", "0"],
        ["1e-9*sin(x)*cos(y)", "-1e-9*cos(x)*sin(y)"],
        ["1e3 + 7*sin(300*x)*cos(7*y)", "-300*cos(300*x)*sin(7*y)"],
        ["tanh((y - pi/2)/0.1) - tanh((y - 3*pi/2)/0.1)", "0.05*sin(x)"],
    ],
)
def test_sound_velocities_pass(velocity):
    assert check(velocity) is None


@pytest.mark.parametrize(
    ("velocity", "fault"),
    [
        (["y", "0"], "periodic along y"),
        (["sin(y/2)", "0"], "periodic along y"),
        (["0", "sin(x*(1 + t))"], "periodic along x"),
        (["sin(x)*cos(y)", "-0.999*cos(x)*sin(y)"], "divergence"),
        (["sin(t)*sin(x)", "0"], "divergence"),
        (["1e-9*sin(x)", "0"], "divergence"),
        (["sqrt(5 - t)", "0"], "not finite"),
    ],
)
def test_unsound_velocities_are_refused(velocity, fault):
    with pytest.raises(BadInput, match=fault):
        check(velocity)
