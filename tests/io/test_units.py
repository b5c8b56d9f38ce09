import pytest

from mpirecon.errors import BadInput
from mpirecon.io.units import is_mass_ratio, quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1500 m2/s", "km^2/h", 5.4),
        ("0.2/h", "1/s", 0.2 / 3600),
        ("10 min", "s", 600),
        ("2 µg/m³", "kg m-3", 2e-9),
        ("3 ppm", "1", 3e-6),
        ("5 ppt", "mol mol-1", 5e-12),
        ("1 m s**-1", "km/h", 3.6),
        ("6.02214076e19 molecules cm-2", "mol/m2", 1),
        ("1 kg/(m2 s)", "g m-2 s-1", 1000),
        ("31.5576 kt/yr", "kg/s", 1),
        ("10 kt", "km/h", 18.52),
        ("7", "m", 7),
    ],
)
def test_quantities_convert(text, unit, value):
    assert quantity(text, unit, "key") == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("text", ["10 m", "10 moments", "soon", "9**9**9 s", "1e999 s", "1 s/("])
def test_a_wrong_quantity_is_refused_by_its_key(text):
    with pytest.raises(BadInput, match=r"observations\.window"):
        quantity(text, "s", "observations.window")


def test_a_ratio_of_masses_is_told_from_one_of_moles():
    assert [is_mass_ratio(unit) for unit in ("kg kg-1", "g/kg", "ppm", "mol/mol", "kg")] == [
        1,
        1,
        0,
        0,
        0,
    ]
