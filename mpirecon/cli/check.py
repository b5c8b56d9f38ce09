"""`mpirecon check`: its figures, as text."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

_THEOREMS = (
    "The paper's conditions are sufficient, and far from necessary: a case that misses them may "
    "well converge. They are for a square box with no mean, decay or drag; lengths are rescaled "
    "to a longest side of 2 pi. No theorem covers the one-pass Sieve."
)


def text_of(figures: Mapping[str, Any]) -> str:
    """What `check_case` has found, for the screen."""
    lines = [_paragraph(label, text) for label, text in _facts(figures)]
    lines += [_paragraph("Input", text) for text in figures["inputs"]]
    lines += ["", _paragraph("", _THEOREMS, indent=0)] * bool(figures["conditions"])
    for condition in figures["conditions"]:
        lines += ["", *_condition(condition, figures["case"])]
    lines += ["", *figures["notes"], *(f"Warning: {warning}" for warning in figures["warnings"])]
    return "\n".join([*lines, "The case is valid.", ""])


def _facts(figures: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    case, is_rough = figures["case"], figures["measured_on"] != figures["grid"]
    grid = f"{_by(figures['grid'])}, {case['model']['equation']}"
    yield "Grid", grid + f". What follows is estimated on {_by(figures['measured_on'])}" * is_rough
    yield (
        "Observed",
        f"N = {case['observations']['modes']}: {figures['observed_modes']:,} modes"
        if "lipschitz" in figures
        else figures["observed"],
    )
    settings = (f"{key} = {value}" for key, value in case["method"].items() if key != "name")
    yield "Method", ", ".join([case["method"]["name"], *settings])
    size, ranks = figures["bytes_per_rank"] / 2**30, _by(figures["process_grid"])
    yield "Memory", f"about {size:,.2f} GiB per rank, on {ranks} rank(s)"
    chosen = " (chosen)" * figures["is_step_chosen"]
    yield (
        "Step",
        f"{figures['step']:g}{chosen}: {figures['steps']:,} steps to t = {case['time']['end']:g}",
    )
    yield "Cost", _cost(figures["modelled_step"])
    yield "Tail", _tail(figures) if "lipschitz" in figures else case["tail"]["kind"]
    if "peclet" in figures:
        yield "Peclet", f"{figures['peclet']:.4g}, as sup |v| / diffusivity"
    elif "grashof" in figures:
        rough = ", with a rough force from the data" * ("truth" not in case)
        yield (
            "Grashof",
            f"{figures['grashof']:.4g}, as the L2 norm of the force / viscosity^2{rough}",
        )


def _cost(cost: Mapping[str, float]) -> str:
    text = f"a model, not a measurement: a step computes for {cost['computing']:.2g} s"
    if cost["messages"]:
        text += f", and each rank sends {cost['bytes_sent'] / 1e6:,.3g} MB in "
        text += f"{cost['messages']:,.0f} messages, which takes {cost['communicating']:.2g} s"
    return text


def _tail(figures: Mapping[str, Any]) -> str:
    norms = figures["lipschitz"]
    text = f"{figures['case']['tail']['kind']}. Lipschitz constants |F|* = {norms['V*']:.4g} in V* "
    text += f"and |F|0 = {norms['H']:.4g} in H, "
    if not figures["is_lipschitz_exact"]:
        return text + "an estimate only: the steepest slope at one force."
    text += "exact on this grid."
    if figures["singular_values"]:
        least, largest = figures["singular_values"]
        text += f" Least singular value {least:.3g}, condition number {largest / least:.3g}."
    return text


def _condition(condition: Mapping[str, Any], case: Mapping[str, Any]) -> Iterator[str]:
    yield f"{condition['theorem']}: {'met' if condition['is_met'] else 'not met'}"
    yield f"    {condition['statement']}"
    least, modes = condition["least_modes"], case["observations"]["modes"]
    asks = f"It asks for N >= {math.floor(least) + 1:,}" if least < 1e15 else "No N meets it"
    asks += f"; this case has {modes}."
    if condition["gains"]:
        low, high = condition["gains"]
        asks += f" At that, mu must be above {low:.4g} and below {high:.4g}"
        asks += ", which no gain is" * (low >= high)
        asks += f"; the gain is {case['method']['gain']:g}." if "gain" in case["method"] else "."
    yield _paragraph("", f"{asks} {condition['remark']}", indent=4)


def _paragraph(label: str, text: str, indent: int = 10) -> str:
    return textwrap.fill(
        text, 96, initial_indent=label.ljust(indent), subsequent_indent=" " * indent
    )


def _by(sizes: list[int]) -> str:
    return " x ".join(map(str, sizes))
