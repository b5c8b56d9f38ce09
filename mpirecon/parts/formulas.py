"""Every formula of a case, parsed. This is quick, so it comes before any allocation."""

from typing import TYPE_CHECKING

from mpirecon.numerics.box import AXES
from mpirecon.numerics.formulas.arrays import GridValues
from mpirecon.numerics.formulas.formula import Formula
from mpirecon.numerics.formulas.sampler import Expression
from mpirecon.parts.attachments import Attachments, attached, is_token

if TYPE_CHECKING:
    from mpirecon.config.case import Case


class Formulas(dict[str, list[Expression]]):
    """The components of each field, by its dotted key."""

    def __init__(self, case: "Case", attachments: Attachments) -> None:
        self.of_space: list[str] = []
        self.of_time: list[Formula] = []
        for prefix, section in case.sections():
            for name, domain in section.formula_keys.items():
                key, value = f"{prefix}.{name}", getattr(section, name)
                if not isinstance(value, str | list):
                    continue
                has_space, has_time = "x" in domain, "t" in domain
                texts = value if isinstance(value, list) else [value]
                labels = [f"{key}[{i}]" for i in range(len(texts))] if texts[1:] else [key]
                self[key] = [
                    GridValues(attached(label, text, attachments), case.shape, label)
                    if is_token(text) and has_space
                    else Formula(text, (*AXES[: case.ndim] * has_space, *"t" * has_time), label)
                    for label, text in zip(labels, texts, strict=True)
                ]
                self.of_space += [key] * has_space
                self.of_time += self.written(key) * has_time

    def written(self, key: str) -> list[Formula]:
        """The components that are formulas, and not arrays."""
        return [each for each in self.get(key, []) if isinstance(each, Formula)]
