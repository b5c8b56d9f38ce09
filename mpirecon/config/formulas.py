"""Every formula of a case, parsed. This is quick, so it comes before any allocation."""

from mpirecon.config.attachments import Attachments, attached, is_token
from mpirecon.config.schema import Case, Section, sections
from mpirecon.numerics.box import AXES
from mpirecon.numerics.formulas.arrays import GridValues
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.formulas.probes import ScatteredPoints
from mpirecon.numerics.formulas.sampler import Component

_OF_SPACE = ("formula", "initial", "state", "force")
_OF_TIME = ("force", "amplitudes", "amplitude")


class Formulas(dict[str, list[Component]]):
    """The components of each field, by its dotted key."""

    def __init__(self, case: Case, attachments: Attachments) -> None:
        shape = tuple(case.model.grid)
        self.of_space: list[str] = []
        self.of_time: list[Formula] = []
        for prefix, section in sections(case, Section):
            for name, value in section:
                if (
                    value is None
                    or isinstance(value, Section)
                    or name not in (*_OF_SPACE, *_OF_TIME)
                ):
                    continue
                key, texts = f"{prefix}.{name}", value if isinstance(value, list) else [value]
                has_time = name in _OF_TIME or prefix == "velocity"
                variables = (*AXES[: len(shape)] * (name in _OF_SPACE), *"t" * has_time)
                self[key] = []
                for number, text in enumerate(texts):
                    label = f"{key}[{number}]" if len(texts) > 1 else key
                    self[key].append(
                        GridValues(attached(label, text, attachments), shape, label)
                        if is_token(text) and name in _OF_SPACE
                        else Formula(text, variables, label)
                    )
                self.of_space += [key] * (name in _OF_SPACE)
                self.of_time += self.written(key) * has_time

    def written(self, key: str) -> list[Formula]:
        """The components that are formulas, and not arrays."""
        return [each for each in self.get(key, []) if isinstance(each, Formula)]

    def probe(self, probe: ScatteredPoints) -> None:
        for formula in self.of_time:
            probe.values(formula)
        velocity = self.written("velocity.formula")
        if velocity and velocity == self["velocity.formula"]:
            probe.check_velocity(velocity)
