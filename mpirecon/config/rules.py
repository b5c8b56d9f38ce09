"""What the keys of a case ask of each other."""

import math
from collections.abc import Mapping, Sequence, Sized

from mpirecon.config.schema import (
    COEFFICIENT_KEYS,
    METHOD_KEYS,
    MOST_PATTERNS,
    TAIL_KEYS,
    Case,
    Flow,
    Forcing,
    Pattern,
    Section,
    Tail,
    Truth,
    Velocity,
    sections,
)
from mpirecon.errors import BadInput

# The keys that a tail cannot do without, and what to say of each.
_NEEDED = {
    "patterns": "List the shapes, as in patterns = [{ center = [1.0, 2.0], width = 0.2 }].",
    "exponent": "Add it: g_k falls as |k|^-exponent.",
    "degree": "Add it: the highest degree of the polynomials along each axis.",
    "count": "Add it: the number of sources.",
    "width": "Add it: the standard deviation of each source.",
    "function": 'Add it, as in function = "my_module:tail".',
}
_PATTERN_FORMS = ({"center", "width"}, {"center", "radius"}, {"region"}, {"formula"})


def check_case(case: Case) -> None:
    _check_model(case)
    _check_observations(case)
    for key, section in sections(case, Section):
        _check_variables(key, section)
    for key, tail in sections(case, Tail):
        _check_tail(case, key, tail)
    for key, pattern in sections(case, Pattern):
        _check_pattern(case, key, pattern)
    _check_method(case)
    for key, forcing in sections(case, Forcing):
        _check_forcing(case, key, forcing)


def degrees(tail: Tail, ndim: int) -> list[int]:
    assert tail.degree
    return tail.degree * ndim if len(tail.degree) == 1 else tail.degree


def shape_count(tail: Tail, ndim: int) -> int:
    """Its patterns if it has any, or else its polynomials."""
    if tail.patterns or not tail.degree:
        return len(tail.patterns or [])
    return _polynomials(tail, ndim)


def _polynomials(tail: Tail, ndim: int) -> int:
    return len(tail.regions or [None]) * math.prod(n + 1 for n in degrees(tail, ndim))


def _check_model(case: Case) -> None:
    model, own = case.model, COEFFICIENT_KEYS[case.model.equation]
    for keys in COEFFICIENT_KEYS.values():
        for key, right in zip(keys, own, strict=True):
            for name in ("model", "truth"):
                if key != right and getattr(getattr(case, name), key, None) is not None:
                    raise BadInput(
                        f"{name}.{key} is not a key of {model.equation}. Use {name}.{right}."
                    )
    if getattr(model, own[0]) is None:
        raise BadInput(f"The key model.{own[0]} is missing. Add it to the case.")
    _check_per_axis(case, "model.box", model.box)
    if model.equation == "transport":
        if case.velocity is None:
            raise BadInput("Transport needs a flow. Add [velocity], with a formula for each axis.")
        _check_velocity(case, case.velocity)
    elif len(model.grid) != 2:
        raise BadInput("navier-stokes is solved in 2D only. Give model.grid two sizes.")
    elif case.velocity is not None:
        raise BadInput("navier-stokes computes its own velocity. Remove [velocity].")


def _check_velocity(case: Case, velocity: Velocity) -> None:
    _check_per_axis(case, "velocity.formula", velocity.formula)
    if sum(way is not None for way in (velocity.formula, velocity.file, velocity.flow)) != 1:
        raise BadInput(
            "[velocity] needs either a formula, a file or [velocity.flow], and only one."
        )
    if velocity.flow and len(case.model.grid) != 2:
        raise BadInput("[velocity.flow] is solved in 2D only. Give velocity.formula instead.")
    given = {key for key, value in velocity if value is not None} - {"formula", "flow"}
    if given and not velocity.file:
        raise BadInput(f"velocity.{min(given)} is for a velocity.file only. Remove it.")
    if "z" in (velocity.taper or []) and len(case.model.grid) == 2:
        raise BadInput('velocity.taper has "z", but model.grid has two axes. Name "x" or "y".')
    if len(velocity.factor or []) > 1:
        _check_per_axis(case, "velocity.factor", velocity.factor)


def _check_variables(key: str, section: Section) -> None:
    variables = getattr(section, "variables", None) or []
    if variables and getattr(section, "variable", None):
        raise BadInput(f"Give {key}.variable or {key}.variables, not both.")
    if len(set(variables)) < len(variables):
        raise BadInput(f"{key}.variables names one variable twice. List u, then v.")


def _check_observations(case: Case) -> None:
    observations = case.observations
    _check_per_axis(case, "observations.origin", observations.origin)
    if observations.file is None and case.truth is None:
        raise BadInput(
            "There is nothing to observe. Set observations.file, or add [truth] for a twin "
            "experiment."
        )


def _check_tail(case: Case, key: str, tail: Tail) -> None:
    _check_choice_is_made(key, tail, "kind", TAIL_KEYS)
    for name in TAIL_KEYS[tail.kind]:
        if name in _NEEDED and getattr(tail, name) is None:
            raise BadInput(f"The key {key}.{name} is missing. {_NEEDED[name]}")
    if tail is not case.tail and tail.kind != "none" and tail.rank is None:
        raise BadInput(f"The key {key}.rank is missing. Add it: the force is kept up to that |k|.")
    if tail is case.tail and tail.kind != "none" and (tail.rank or 0) > case.observations.modes:
        raise BadInput(
            f"tail.rank = {tail.rank} is above observations.modes = "
            f"{case.observations.modes}, so the modes that fix the tail are not all observed. "
            "Lower the rank, or observe more."
        )
    for number, region in enumerate(tail.regions or []):
        _check_region(case, f"{key}.regions[{number}]", region)
    if tail.degree:
        _check_per_axis(case, f"{key}.degree", degrees(tail, len(case.model.grid)))
        if (count := _polynomials(tail, len(case.model.grid))) > MOST_PATTERNS:
            raise BadInput(
                f"{key}.degree and regions make {count:,} polynomials, and the limit is "
                f"{MOST_PATTERNS:,}. Lower the degree."
            )


def _check_pattern(case: Case, key: str, pattern: Pattern) -> None:
    given = pattern.model_fields_set
    if given not in _PATTERN_FORMS and not (pattern.file and given <= {"file", "variable", "axes"}):
        raise BadInput(
            f"{key} needs a center and a width, a center and a radius, a region, a formula or a "
            "file, and only one of these."
        )
    _check_per_axis(case, f"{key}.center", pattern.center)
    if pattern.region:
        _check_region(case, f"{key}.region", pattern.region)
    is_vector = case.model.equation == "navier-stokes" or key.startswith("velocity")
    if len(pattern.formula or []) > 1 + is_vector:
        raise BadInput(
            f"{key}.formula has too many entries. Give one formula or, for a navier-stokes force, "
            "its two components."
        )


def _check_region(case: Case, key: str, region: Sequence[Sequence[float]]) -> None:
    _check_per_axis(case, key, region)
    if any(low >= high for low, high in region):
        raise BadInput(f"{key} = {region} is empty. Write it as [[x0, x1], [y0, y1]], ascending.")


def _check_method(case: Case) -> None:
    method = case.method
    _check_choice_is_made("method", method, "name", METHOD_KEYS)
    is_stationary, listed = method.name == "stationary-sieve", len(method.increment or [])
    needed = (method.stages or 0) - (not is_stationary)
    if "increment" in METHOD_KEYS[method.name] and 1 < listed < needed:
        raise BadInput(
            f"method.increment lists {listed} times, too few for {method.stages} stages. "
            f"Give one number, or {needed} of them."
        )
    if is_stationary and case.model.equation != "transport":
        raise BadInput('The stationary Sieve is for transport. Use method.name = "one-pass-sieve".')


def _check_forcing(case: Case, key: str, forcing: Forcing) -> None:
    ways = [way for way in ("force", "amplitudes", "random") if getattr(forcing, way)]
    if len(ways) > 1 or (isinstance(forcing, Truth) and not ways):
        raise BadInput(f"[{key}] needs either force, amplitudes or random, and only one of them.")
    is_flow = isinstance(forcing, Flow)
    if forcing.patterns and not forcing.amplitudes:
        raise BadInput(f"{key}.patterns need their strengths. Add {key}.amplitudes.")
    if forcing.tail and not (forcing.force or forcing.random):
        raise BadInput(f"{key}.tail continues {key}.force or {key}.random only. Remove it.")
    if forcing.amplitudes:
        is_own = forcing.patterns or is_flow
        count = (
            len(forcing.patterns or []) if is_own else shape_count(case.tail, len(case.model.grid))
        )
        if len(forcing.amplitudes) != count:
            raise BadInput(
                f"{key}.amplitudes has {len(forcing.amplitudes)} entries and "
                f"{key if is_own else 'tail'}.patterns has {count}. Give one amplitude for each "
                "pattern."
            )
    if is_flow or case.model.equation == "navier-stokes":
        _check_per_axis(case, f"{key}.force", forcing.force)
    elif len(forcing.force or []) > 1:
        raise BadInput(f"{key}.force is a source of tracer. Give one formula, not a list.")


def _check_choice_is_made(
    name: str, section: Section, selector: str, keys_of: Mapping[str, Sequence[str]]
) -> None:
    """Keys of a choice other than the default show that the selector was forgotten."""
    if selector in section.model_fields_set:
        return
    given = {
        choice: section.model_fields_set.intersection(keys) for choice, keys in keys_of.items()
    }
    del given[getattr(section, selector)]
    choice = max(given, key=lambda choice: len(given[choice]))
    if given[choice]:
        raise BadInput(
            f'{name}.{min(given[choice])} is given, but no {selector}. Add {selector} = "{choice}".'
        )


def _check_per_axis(case: Case, key: str, entries: Sized | None) -> None:
    axes = len(case.model.grid)
    if entries is not None and len(entries) != axes:
        raise BadInput(
            f"{key} needs {axes} entries, one for each axis of model.grid, but has {len(entries)}."
        )
