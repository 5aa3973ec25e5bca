"""Arithmetic expressions in p: read into a checked syntax tree, never passed to eval."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError, unknown

MAX_LENGTH = 2000
MAX_DEPTH = 100
LARGEST = "1.8e308"

CONSTANTS = {"e": math.e, "pi": math.pi}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "ceil": np.ceil,
    "exp": np.exp,
    "floor": np.floor,
    "ln": np.log,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "round": lambda x: np.floor(x + 0.5),
    "sqrt": np.sqrt,
}
REDUCTIONS: dict[str, Callable[..., Any]] = {"max": np.maximum, "min": np.minimum}

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
}

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9]*)"
    r"|(?P<sign>\*\*|//|[<>=]=|[-+*/%^<>(),])"
    r"|(?P<other>\S)"
)
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u00d7": "*", "\u00b7": "*", "\u00b2": "^2", "\u00b3": "^3"}
)
# Put before every name, so that `lambda` and Python's other keywords are names like any other.
_MARK = "_"


def parse(text: str, constants: Mapping[str, float] | None = None) -> ast.expr:
    """The tree of an expression, with the given names replaced by their values."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = _as_python(text.translate(_TYPOGRAPHY), constants or {})
    try:
        tree = ast.parse(source, mode="eval").body
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise _too_deep() from None
        unbalanced = source.count("(") != source.count(")")
        fault = "its brackets do not match" if unbalanced else "an operand or a sign is missing"
        raise InputError(fault) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    _check(tree, 0)
    return tree


def unparse(tree: ast.expr) -> str:
    """The text of a tree, without spaces or needless brackets."""
    text = re.sub(rf"\b{_MARK}", "", ast.unparse(tree))
    return text.replace(" ", "").replace("**", "^")


@lru_cache(maxsize=256)
def free_names(tree: ast.expr) -> tuple[str, ...]:
    """The names that need a value, p among them, in alphabetical order."""
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    used = {_name(n) for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called}
    return tuple(sorted(used - set(CONSTANTS)))


def evaluate(tree: ast.expr, p: np.ndarray | float) -> Any:
    """The value at every p at once. Floats overflow to infinity, so no power takes long."""
    with np.errstate(all="ignore"):
        return _value(tree, p)


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return str(int(value)) if value == int(value) and abs(value) < 1e16 else repr(float(value))


def _as_python(text: str, constants: Mapping[str, float]) -> str:
    words: list[str] = []
    operand = None
    for match in _TOKEN.finditer(text):
        kind, token = match.lastgroup, match.group()
        if kind == "other":
            raise InputError(f"{token!r} at character {match.start() + 1} has no meaning here")
        if operand and kind != "sign":
            raise InputError(f"a sign such as * is missing between {operand} and {token}")
        operand = token if kind != "sign" or token == ")" else None
        if kind == "sign":
            words.append(token.replace("^", "**"))
        elif kind == "name" and token not in constants:
            words.append(_MARK + token)
        else:
            value = constants[token] if kind == "name" else float(token)
            if not math.isfinite(value):
                raise InputError(f"{token} is not a finite number (the limit is {LARGEST})")
            words.append(f"({number_text(value)})" if kind == "name" else number_text(value))
    if not words:
        raise InputError("it is empty")
    # Python would take `p(2)` for a call and warn about `2(p)`.
    for word, following in pairwise(words):
        if following[0] == "(" and (word[0].isdigit() or word[-1] == ")" or word == _MARK + "p"):
            raise InputError(f"a sign such as * is missing after {word.removeprefix(_MARK)}")
    return " ".join(words)


def _check(node: ast.expr, depth: int) -> bool:
    """Refuse all but arithmetic, and constant parts that overflow. True for a constant part."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(node, ast.Name):
        return _name(node) in CONSTANTS
    if isinstance(node, ast.Constant):
        return True
    constant = all([_check(operand, depth + 1) for operand in _operands(node)])
    if constant and not np.isfinite(evaluate(node, 0.0)):
        raise InputError(f"{unparse(node)} is not a finite number (the limit is {LARGEST})")
    return constant


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.Constant() | ast.Name():
            return []
        case ast.UnaryOp(operand=operand):
            return [operand]
        case ast.BinOp(left=left, right=right):
            return [left, right]
        case ast.Compare(left=left, comparators=others):
            return [left, *others]
        case ast.Call(func=ast.Name() as function, args=arguments, keywords=[]):
            name = _name(function)
            if name not in FUNCTIONS and name not in REDUCTIONS:
                raise unknown("function", name, [*FUNCTIONS, *REDUCTIONS])
            if name in FUNCTIONS and len(arguments) != 1:
                raise InputError(f"{name} takes one argument, not {len(arguments)}")
            if name in REDUCTIONS and len(arguments) < 2:
                raise InputError(f"{name} takes two or more arguments")
            return arguments
        case ast.Tuple(elts=[_, *_]):
            raise InputError("a comma belongs only in min and max; write decimals with a point")
    raise InputError("an operand or a sign is missing")


def _value(node: ast.expr, p: np.ndarray | float) -> Any:
    values = [_value(operand, p) for operand in _operands(node)]
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.UnaryOp(op=operator) | ast.BinOp(op=operator):
            return OPERATORS[type(operator)](*values)
        case ast.Compare(ops=tests):
            pairs = zip(tests, pairwise(values), strict=True)
            holds = reduce(np.logical_and, (OPERATORS[type(t)](*pair) for t, pair in pairs))
            return np.where(np.isnan(reduce(np.maximum, values)), np.nan, holds)
        case ast.Call(func=ast.Name() as function):
            name = _name(function)
            return (
                FUNCTIONS[name](*values) if name in FUNCTIONS else reduce(REDUCTIONS[name], values)
            )
    assert isinstance(node, ast.Name)
    return CONSTANTS.get(_name(node), p)


def _name(node: ast.Name) -> str:
    return node.id.removeprefix(_MARK)


def _too_deep() -> InputError:
    return InputError(f"it nests operations more than {MAX_DEPTH} deep, which is the limit")
