"""A run's strengths and coefficients with their errors, in words for the screen and the report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

# The rows of sources.csv.
Sources = Sequence[Mapping[str, Any]]


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit, as in "1.0096 ± 0.0063"."""
    decimals = 1 - math.floor(math.log10(error)) if 0 < error < math.inf else None
    if decimals is not None and 0 <= decimals <= 6 and abs(value) < 1e6:
        return f"{value:.{decimals}f} ± {error:.{decimals}f}"
    return f"{value:.6g} ± {error:.2g}" if error > 0 else f"{value:.6g}"


def size_key(sources: Sources) -> str:
    """The column that says how strong these sources are."""
    return "rate" if sources and "rate" in sources[0] else "strength"


def strongest(sources: Sources, count: int) -> Sources:
    """At most so many, in their own order."""
    key = size_key(sources)
    order = sorted(range(len(sources)), key=lambda number: -abs(sources[number].get(key, 0.0)))
    return [sources[number] for number in sorted(order[:count])]


def source_lines(sources: Sources, count: int) -> list[str]:
    """As in "Refinery: strength 1.010 ± 0.012 ppb/h", for at most so many."""
    key = size_key(sources)
    lines = [
        f"{each.get('name', '')}: {key} {with_error(each.get(key, 0.0), each.get('error', 0.0))} "
        f"{each.get('unit', '')}".strip()
        for each in strongest(sources, count)
    ]
    return lines + [f"{len(sources) - count} more are in sources.csv"] * (len(sources) > count)


def coefficient_lines(summary: Mapping[str, Any]) -> list[str]:
    """As in "diffusivity = 0.04998 ± 0.00012". Places are listed with their sources."""
    return [
        f"{name} = {with_error(each['value'], each['error'] or 0.0)}"
        for name, each in summary.get("estimates", {}).items()
        if not isinstance(each["value"], list)
    ]
