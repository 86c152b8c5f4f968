"""Parse a formula of arithmetic into a tree, and evaluate that on arrays. No code is ever run."""

import ast
import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Mask
from xeea._settings import limits

_Function = Callable[..., Floats]


def _as_number(test: Callable[..., Mask], *operands: Floats) -> Floats:
    """A test's outcome as 1 or 0, and NaN where an operand is missing."""
    missing = functools.reduce(np.logical_or, map(np.isnan, operands))
    return np.where(missing, np.nan, test(*operands))


def _where(condition: Floats, if_true: Floats, if_false: Floats) -> Floats:
    """Choose between two values by a condition; NaN where the condition is missing."""
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def _power(base: Floats, exponent: Floats) -> Floats:
    """Raise to a power. Unlike NumPy's, it is NaN for NaN ** 0 and 1 ** NaN."""
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


def _is_missing(values: Floats) -> Floats:
    """1 where a value is missing, and 0 elsewhere."""
    return np.asarray(np.isnan(values), float)


def _fold(operator: _Function, *operands: Floats) -> Floats:
    """Join any number of operands by one operator, as in "a and b and c"."""
    return functools.reduce(operator, operands)


def _compare_in_turn(comparisons: list[_Function], *sides: Floats) -> Floats:
    """Whether each comparison holds between its two sides, as in "0 < a < 5"."""
    pairs = zip(comparisons, sides, sides[1:], strict=False)
    return _fold(np.multiply, *(compare(left, right) for compare, left, right in pairs))


_OPERATORS: dict[type[ast.AST], _Function] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: functools.partial(_as_number, np.less),
    ast.LtE: functools.partial(_as_number, np.less_equal),
    ast.Gt: functools.partial(_as_number, np.greater),
    ast.GtE: functools.partial(_as_number, np.greater_equal),
    ast.Eq: functools.partial(_as_number, np.equal),
    ast.NotEq: functools.partial(_as_number, np.not_equal),
    ast.And: functools.partial(_as_number, np.logical_and),
    ast.Or: functools.partial(_as_number, np.logical_or),
    ast.Not: functools.partial(_as_number, np.logical_not),
}
# Each with its number of arguments.
FUNCTIONS: dict[str, tuple[_Function, int]] = {
    "abs": (np.abs, 1),
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "arctan": (np.arctan, 1),
    "radians": (np.radians, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (_where, 3),
    "isnan": (_is_missing, 1),
}
_ALLOWED = (
    "Use numbers, variables, + - * / **, comparisons, and, or, not, and the functions "
    f"{', '.join(FUNCTIONS)}."
)
_INSTEAD_OF = {"^": "Write a power as **.", "&": "Write 'and'.", "|": "Write 'or'."}
_FOREIGN_CHARACTER = re.compile(r"[^\w\s.,+\-*/()<>=!]", re.ASCII)
# Python's parser warns of a number that runs into a word, as in "1or 2".
_NUMBER_BEFORE_WORD = re.compile(r"(?<![\w.])(?>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)[A-Za-z_]\w*")


class _Operation(NamedTuple):
    """A function with the terms to which it is applied."""

    function: _Function
    operands: tuple["_Term", ...]


_Term = float | str | _Operation  # a number, a variable's name, or an operation


@dataclass(frozen=True)
class Formula:
    """A formula of arithmetic that has been checked, with the variables that it names."""

    text: str
    variables: tuple[str, ...]  # in the order in which they come
    _root: _Term
    is_test: bool  # whether it gives only 1 or 0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse a formula, and refuse one that is too long, too deep or anything but arithmetic."""
        if len(text) > limits.FORMULA_LENGTH:
            raise InputError(
                f"the formula has {len(text):,} characters, past the limit of "
                f"{limits.FORMULA_LENGTH:,}. Split it into several steps."
            )
        if foreign := _FOREIGN_CHARACTER.search(text) or _NUMBER_BEFORE_WORD.search(text):
            advice = _INSTEAD_OF.get(foreign[0], _ALLOWED)
            raise InputError(f"the formula holds {foreign[0]!r}, which is not arithmetic. {advice}")
        text = " ".join(text.split())
        try:
            tree = ast.parse(text, mode="eval")
        except SyntaxError as error:
            if "too many nested" in error.msg:
                raise _too_deep() from None
            raise InputError(f"the formula {text!r:.80} is not arithmetic. {_ALLOWED}") from None
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        root = _read_term(tree.body, text, depth=1)
        is_test = isinstance(tree.body, ast.Compare | ast.BoolOp)
        return cls(text, tuple(dict.fromkeys(_variables_in(root))), root, is_test)

    def evaluate(self, values: Mapping[str, Floats]) -> Floats:
        """Compute the formula from an array for each of its variables."""
        with np.errstate(all="ignore"):
            return np.asarray(_evaluate(self._root, values), float)


def _too_deep() -> InputError:
    """The error for a formula whose operations are nested too deeply."""
    return InputError(
        f"the formula has operations more than {limits.FORMULA_DEPTH} deep. Split it into several "
        "steps."
    )


def _read_term(node: ast.expr, text: str, depth: int) -> _Term:
    """Turn a node of Python's syntax into a term, and refuse any that is not arithmetic."""
    if depth > limits.FORMULA_DEPTH + 1:
        raise _too_deep()
    read = functools.partial(_read_term, text=text, depth=depth + 1)
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(str(number))  # by way of text, a huge whole number gives inf
        case ast.Name(id=name) if name not in FUNCTIONS and not name.startswith("_"):
            return name
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _Operation(_OPERATORS[type(op)], (read(operand),))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _Operation(_OPERATORS[type(op)], (read(left), read(right)))
        case ast.BoolOp(op, operands):
            fold = functools.partial(_fold, _OPERATORS[type(op)])
            return _Operation(fold, tuple(map(read, operands)))
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
            chain = functools.partial(_compare_in_turn, [_OPERATORS[type(op)] for op in ops])
            return _Operation(chain, tuple(map(read, [left, *others])))
        case ast.Call(ast.Name(id=name), arguments, []) if name in FUNCTIONS:
            function, n_arguments = FUNCTIONS[name]
            if len(arguments) != n_arguments:
                raise InputError(
                    f"the formula gives {name} {len(arguments)} values, and it takes {n_arguments}."
                )
            return _Operation(function, tuple(map(read, arguments)))
    part = ast.get_source_segment(text, node)
    raise InputError(f"the formula holds {part!r:.60}, which is not arithmetic. {_ALLOWED}")


def _variables_in(term: _Term) -> list[str]:
    """The name of each variable in a term, as often as it comes."""
    if isinstance(term, _Operation):
        return [name for operand in term.operands for name in _variables_in(operand)]
    return [term] if isinstance(term, str) else []


def _evaluate(term: _Term, values: Mapping[str, Floats]) -> Floats:
    """Compute a term from the variables' values."""
    if isinstance(term, _Operation):
        return term.function(*(_evaluate(operand, values) for operand in term.operands))
    return values[term] if isinstance(term, str) else np.array(term)
