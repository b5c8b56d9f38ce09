"""Formulas and conditions in the variables of a file, or in the columns of a table."""

import ast
import re
import warnings
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mpirecon.errors import BadInput, suggest
from mpirecon.io.readings.readings import Extra
from mpirecon.io.tables.names import tidy
from mpirecon.io.units import factor, is_unit
from mpirecon.numerics.formulas.formula import Formula

_LONGEST = 2000
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_SUM = (ast.BinOp, ast.UnaryOp, ast.Name, ast.Add, ast.Sub, ast.USub, ast.Load)


class Variables(Protocol):
    """Named arrays with one entry for each possible reading."""

    @property
    def source(self) -> str:
        """The file, for messages."""

    @property
    def names(self) -> list[str]:
        """Those to suggest."""

    def has(self, name: str) -> bool:
        """Whether there is a variable of this name."""

    def numbers(self, name: str) -> Extra:
        """A variable's values, NaN where missing."""

    def texts(self, name: str) -> NDArray[Any]:
        """A variable's values as strings."""

    def where(self, entry: int) -> str:
        """The place of an entry in the file, for messages."""


def names_in(text: float | str | None) -> list[str]:
    """The words of a formula or a condition, and all of it: any may name a variable."""
    return [text, *re.findall(r"[^\W\d]\w*", text)] if isinstance(text, str) else []


def formula_variables(text: str, variables: Variables) -> list[str]:
    """The variables that a name or a formula uses. Empty if it is neither, as "0.5 ppb" is."""
    if variables.has(text):
        return [text]
    names = [] if (tree := _parse(text)) is None else _used_names(tree)
    return names if all(map(variables.has, names)) else []


def evaluate(text: str, variables: Variables, key: str) -> Extra:
    """A variable, or a formula in several. Only a sum of variables keeps their unit."""
    if variables.has(text):
        return variables.numbers(text)
    if (tree := _parse(text)) is None or not _used_names(tree):
        raise _unknown(text, variables, key)
    return _arithmetic(tree, variables, key)


def condition(text: str, variables: Variables, key: str) -> NDArray[np.bool_]:
    """Where a condition holds. It never holds for a missing value, even under `not`."""
    refusal = BadInput(
        f"{key} = {text[:80]!r} is not a condition. Write it as in "
        "\"cloud < 0.4 and flag == 'ok'\"."
    )
    # Replaced in the text, & and | bind as loosely as people mean them to.
    spelt = {"&": " and ", "|": " or ", "~": " not "}
    loose = re.sub(r"""'[^']*'|"[^"]*"|&&?|\|\|?|~""", lambda m: spelt.get(m[0][0], m[0]), text)
    if (tree := _parse(loose)) is None or not _used_names(tree):
        raise refusal

    def side(node: ast.expr, is_text: bool) -> Any:
        match node:
            case ast.Constant(value=str() as word):
                return tidy(word)
            case ast.Name(id=name) if is_text and variables.has(name):
                return variables.texts(name)
            case ast.Name(id=name) if is_text:
                raise _unknown(name, variables, key)
        if is_text:
            raise refusal
        return _arithmetic(node, variables, key).values

    def truth(node: ast.expr) -> Any:
        """1 where it holds, 0 where it does not, and ½ where a value is missing."""
        match node:
            case ast.BoolOp(op, values):
                join = np.minimum if isinstance(op, ast.And) else np.maximum
                return join.reduce(np.broadcast_arrays(*map(truth, values)))
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - truth(operand)
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                is_text = any(isinstance(getattr(n, "value", 0), str) for n in (left, right))
                a, b = side(left, is_text), side(right, is_text)
                if is_text:
                    return _COMPARISONS[type(op)](np.asarray(a, object), b).astype(float)
                # 0.3 that was stored in single precision still equals 0.3.
                b = np.where(np.asarray(a) == np.asarray(b).astype(np.float32), a, b)
                return np.where(np.isnan(a + b), 0.5, _COMPARISONS[type(op)](a, b))
            case ast.Compare(left, [first, *ops], [middle, *rest]) if ops:
                pair = [ast.Compare(left, [first], [middle]), ast.Compare(middle, ops, rest)]
                return truth(ast.BoolOp(ast.And(), list(pair)))
            case ast.Name():
                return truth(ast.Compare(node, [ast.NotEq()], [ast.Constant(0)]))
        raise refusal

    try:
        with np.errstate(all="ignore"):
            return np.asarray(truth(tree) == 1)
    except RecursionError:
        raise refusal from None


def _parse(text: str) -> ast.expr | None:
    if len(text) > _LONGEST:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _used_names(tree: ast.expr) -> list[str]:
    functions = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names = (n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in functions)
    return [name for name in dict.fromkeys(names) if name != "pi"]


def _arithmetic(tree: ast.expr, variables: Variables, key: str) -> Extra:
    names = _used_names(tree)
    if unknown := [name for name in names if not variables.has(name)]:
        raise _unknown(unknown[0], variables, key)
    try:
        formula = Formula(ast.unparse(tree), names, key)
    except RecursionError:
        raise BadInput(f"{key} is nested too deeply. Shorten it.") from None
    terms = {name: variables.numbers(name) for name in names}
    values = {name: term.values for name, term in terms.items()}
    units = ""
    if all(isinstance(node, _SUM) for node in ast.walk(tree)):
        units = next((term.units for term in terms.values() if term.units), "")
        for name, term in terms.items():
            if term.units and is_unit(term.units) and is_unit(units):
                values[name] = term.values * factor(term.units, units, f"{key}: {name!r}")
    return Extra(np.asarray(formula(values), np.float64), units)


def _unknown(name: str, variables: Variables, key: str) -> BadInput:
    return BadInput(
        f"{key}: {variables.source} has no {name[:80]!r}. {suggest(name, variables.names[:60])}"
    )
