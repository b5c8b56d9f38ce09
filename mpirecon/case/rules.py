"""What the keys of a case ask of each other."""

from collections.abc import Mapping, Sequence, Sized

from mpirecon.case.schema import COEFFICIENT_KEYS, METHOD_KEYS, TAIL_KEYS, Case, Pattern, Truth
from mpirecon.errors import BadInput


def check_case(case: Case) -> None:
    _check_model(case)
    _check_observations(case)
    _check_tail(case)
    _check_method(case)
    if case.truth is not None:
        _check_truth(case, case.truth)


def _check_model(case: Case) -> None:
    model, own = case.model, COEFFICIENT_KEYS[case.model.equation]
    for keys in COEFFICIENT_KEYS.values():
        for key, right in zip(keys, own, strict=True):
            if key != right and getattr(model, key) is not None:
                raise BadInput(f"model.{key} is not a key of {model.equation}. Use model.{right}.")
    if getattr(model, own[0]) is None:
        raise BadInput(f"The key model.{own[0]} is missing. Add it to the case.")
    _check_per_axis(case, "model.box", model.box)
    if model.equation == "transport":
        if case.velocity is None:
            raise BadInput("Transport needs a flow. Add [velocity], with a formula for each axis.")
        _check_per_axis(case, "velocity.formula", case.velocity.formula)
    elif len(model.grid) != 2:
        raise BadInput("navier-stokes is solved in 2D only. Give model.grid two sizes.")
    elif case.velocity is not None:
        raise BadInput("navier-stokes computes its own velocity. Remove [velocity].")


def _check_observations(case: Case) -> None:
    observations = case.observations
    if observations.variable and observations.variables:
        raise BadInput("Give observations.variable or observations.variables, not both.")
    if observations.variables and len(set(observations.variables)) < len(observations.variables):
        raise BadInput("observations.variables names one variable twice. List u, then v.")
    if observations.file is None and case.truth is None:
        raise BadInput(
            "There is nothing to observe. Set observations.file, or add [truth] for a twin "
            "experiment."
        )


def _check_tail(case: Case) -> None:
    tail = case.tail
    _check_choice_is_made(case, "tail", "kind", TAIL_KEYS)
    if tail.kind == "patterns" and tail.patterns is None:
        raise BadInput(
            "The key tail.patterns is missing. List the shapes, as in "
            "patterns = [{ center = [1.0, 2.0], width = 0.2 }]."
        )
    if tail.kind == "power-law":
        if tail.exponent is None:
            raise BadInput("The key tail.exponent is missing. Add it: g_k falls as |k|^-exponent.")
        if (tail.rank or 0) > case.observations.modes:
            raise BadInput(
                f"tail.rank = {tail.rank} is above observations.modes = "
                f"{case.observations.modes}, so the modes that fix the tail are not all observed. "
                "Lower the rank, or observe more."
            )
    for number, pattern in enumerate(tail.patterns or []):
        _check_pattern(case, f"tail.patterns[{number}]", pattern)


def _check_pattern(case: Case, key: str, pattern: Pattern) -> None:
    if pattern.model_fields_set not in ({"center", "width"}, {"formula"}):
        raise BadInput(f"{key} needs either a center and a width, or a formula alone.")
    _check_per_axis(case, f"{key}.center", pattern.center)
    if len(pattern.formula or []) > (1 if case.model.equation == "transport" else 2):
        raise BadInput(
            f"{key}.formula has too many entries. Give one formula or, for a navier-stokes force, "
            "its two components."
        )


def _check_method(case: Case) -> None:
    method = case.method
    _check_choice_is_made(case, "method", "name", METHOD_KEYS)
    increments = len(method.increment or [])
    if method.name == "sieve" and 1 < increments < (method.stages or 0) - 1:
        raise BadInput(
            f"method.increment lists {increments} times, too few for {method.stages} stages. "
            "Give one number, or one for each stage after the first."
        )


def _check_truth(case: Case, truth: Truth) -> None:
    if (truth.force is None) == (truth.amplitudes is None):
        raise BadInput("[truth] needs either force or amplitudes, and not both.")
    if truth.amplitudes is not None:
        patterns = len(case.tail.patterns or [])
        if len(truth.amplitudes) != patterns:
            raise BadInput(
                f"truth.amplitudes has {len(truth.amplitudes)} entries and tail.patterns has "
                f"{patterns}. Give one amplitude for each pattern."
            )
        if truth.tail is not None:
            raise BadInput("truth.tail continues truth.force, not amplitudes. Remove it.")
    elif case.model.equation == "navier-stokes":
        _check_per_axis(case, "truth.force", truth.force)
    elif len(truth.force or []) != 1:
        raise BadInput("truth.force is a source of tracer. Give one formula, not a list.")


def _check_choice_is_made(
    case: Case, name: str, selector: str, keys_of: Mapping[str, Sequence[str]]
) -> None:
    """Keys of a choice other than the default show that the selector was forgotten."""
    section = getattr(case, name)
    if selector in section.model_fields_set:
        return
    for choice, keys in keys_of.items():
        given = section.model_fields_set.intersection(keys)
        if given and choice != getattr(section, selector):
            raise BadInput(
                f'{name}.{min(given)} is given, but no {selector}. Add {selector} = "{choice}".'
            )


def _check_per_axis(case: Case, key: str, entries: Sized | None) -> None:
    axes = len(case.model.grid)
    if entries is not None and len(entries) != axes:
        raise BadInput(
            f"{key} needs {axes} entries, one for each axis of model.grid, but has {len(entries)}."
        )
