import pytest
from helpers import on_ranks, slow


@pytest.mark.parametrize("ranks", [slow(1), 2, slow(3), slow(4)])
def test_readings_match_exact_series_and_the_adjoint_identity(ranks):
    assert "checked 24" in on_ranks(ranks, "reading_operator.py")
