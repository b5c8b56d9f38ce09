"""A formula as a list of NumPy operations."""

import ast
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mpirecon.errors import BadInput, suggest
from mpirecon.numerics.jit import Real

LONGEST = 20_000
DEEPEST = 500

_SAME_NAME = (
    "sin cos tan sinh cosh tanh arcsin arccos arctan arctan2 arcsinh arccosh arctanh "
    "exp log log10 sqrt abs sign floor ceil hypot minimum maximum mod"
)
_OTHER_NAME = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "min": "minimum",
    "max": "maximum",
}
FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, _OTHER_NAME.get(name, name)) for name in [*_SAME_NAME.split(), *_OTHER_NAME]
}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


@dataclass(frozen=True)
class Operation:
    """A number, a variable's name, or a function of the results of earlier operations."""

    action: float | str | np.ufunc
    arguments: tuple[int, ...] = ()
    variables: frozenset[str] = frozenset()


class Formula:
    """Arithmetic in the given variables. `key` says where it stands in the case, for messages."""

    def __init__(self, source: str | float, variables: Sequence[str], key: str = "formula") -> None:
        self.text = " ".join(str(source).split())
        self.key = key
        self._allowed = tuple(variables)
        self._numbered: dict[Operation, int] = {}  # a repeated part is computed once
        self._variables: list[frozenset[str]] = []
        self._add(self._parse(), depth=0)
        self.operations = list(self._numbered)

    @property
    def is_steady(self) -> bool:
        return "t" not in self.operations[-1].variables

    def __call__(self, values: Mapping[str, Real | float]) -> Real:
        """Evaluate at a few points. For a whole grid, use a Sampler."""
        results: list[Real | float] = []
        with np.errstate(all="ignore"):
            for operation in self.operations:
                action = operation.action
                if isinstance(action, np.ufunc):
                    results.append(action(*(results[i] for i in operation.arguments)))
                else:
                    results.append(values[action] if isinstance(action, str) else action)
        shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
        return np.broadcast_to(results[-1], shape)

    def refusal(self, reason: str) -> BadInput:
        """The error that names this formula's key and text, followed by the reason."""
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return BadInput(f"{self.key} = {shown!r} {reason}")

    def _parse(self) -> ast.expr:
        if len(self.text) > LONGEST:
            raise self.refusal(f"is longer than the limit of {LONGEST:,} characters. Shorten it.")
        if "#" in self.text:
            raise self._not_arithmetic()
        try:
            with warnings.catch_warnings(action="ignore"):
                # Replaced in the text, ^ gets the precedence of a power, not Python's of xor.
                return ast.parse(self.text.replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError):
            raise self._not_arithmetic() from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None

    def _add(self, node: ast.expr, depth: int) -> int:
        """List the operations that a node needs, and return the number of its own."""
        if depth > DEEPEST:
            raise self._too_deep()
        action, children = self._meaning(node)
        arguments, variables = [], {action} if isinstance(action, str) else set()
        for child in children:
            arguments.append(self._add(child, depth + 1))
            variables |= self._variables[arguments[-1]]
        operation = Operation(action, tuple(arguments), frozenset(variables))
        if operation not in self._numbered:
            self._numbered[operation] = len(self._numbered)
            self._variables.append(operation.variables)
        return self._numbered[operation]

    def _meaning(self, node: ast.expr) -> tuple[float | str | np.ufunc, list[ast.expr]]:
        """A node's action and arguments. Whatever is not listed here is refused."""
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return (float(number) if number < 1e308 else math.inf), []
            case ast.Name(id="pi"):
                return math.pi, []
            case ast.Name(id=name):
                if name not in self._allowed:
                    known = ", ".join([*self._allowed, "pi"])
                    raise self.refusal(f"uses the unknown name {name!r}. It may use {known}.")
                return name, []
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.Call(ast.Name(id=name), arguments, []):
                if name not in FUNCTIONS:
                    raise self.refusal(
                        f"calls the unknown function {name!r}. {suggest(name, FUNCTIONS)}"
                    )
                if len(arguments) != FUNCTIONS[name].nin:
                    raise self.refusal(f"must give {name} {FUNCTIONS[name].nin} argument(s).")
                return FUNCTIONS[name], arguments
        raise self._not_arithmetic()

    def _not_arithmetic(self) -> BadInput:
        return self.refusal(
            f"is not arithmetic. Use numbers, {', '.join(self._allowed)}, pi, + - * / **, "
            "matching brackets, and functions such as sin(x); write 2*x, not 2x."
        )

    def _too_deep(self) -> BadInput:
        return self.refusal(
            f"is nested deeper than the limit of {DEEPEST} operations. Group long sums in brackets."
        )
