"""The penalty phi(p): an expression, a number, a table or a callable, as an array of values."""

import ast
import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from . import expression
from .expression import number_text

__all__ = ["canonical", "domain", "fill", "names", "tabulate"]

ValuesByP = dict[int, float]


def tabulate(penalty: Any, p_min: int, p_max: int) -> np.ndarray:
    """phi(p_min), ..., phi(p_max) in float64. None is no penalty."""
    form = _read(penalty)
    counts = range(p_min, p_max + 1)
    if isinstance(form, ast.expr):
        for name in names(penalty)[:1]:
            raise InputError(f"{_shown(penalty)}: {name!r} has no value; the variable is p")
        p = np.arange(p_min, p_max + 1, dtype=np.float64)
        values = np.broadcast_to(expression.evaluate(form, p), p.shape).astype(np.float64)
    elif isinstance(form, dict):
        values = np.array([_look_up(form, p) for p in counts], dtype=np.float64)
    else:
        values = np.array([_call(form, p) for p in counts], dtype=np.float64)
    for at in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(
            f"{_shown(penalty)} is {values[at]} at p = {p_min + at}; it must be finite for every"
            f" p from {p_min} to {p_max} (p_min and p_max narrow that range)"
        )
    return values


def domain(penalty: Any) -> tuple[int, int] | None:
    """The least and the greatest p of a table; None for a penalty that has no such limit."""
    form = _read(penalty)
    return (min(form), max(form)) if isinstance(form, dict) else None


def canonical(penalty: Any) -> str:
    """One text for all spellings of a penalty, which every function here reads back."""
    form = _read(penalty)
    if isinstance(form, ast.expr):
        return expression.unparse(form)
    if not isinstance(form, dict):
        raise InputError("a callable penalty cannot be stored: give an expression or a table")
    texts = {p: number_text(v) if math.isfinite(v) else str(v) for p, v in sorted(form.items())}
    if max(form) == len(form):
        return f"[{','.join(texts.values())}]"
    return "{" + ",".join(f"{p}:{text}" for p, text in texts.items()) + "}"


def names(template: Any) -> list[str]:
    """The named constants of a template, in alphabetical order: c and k for `c*p^k`."""
    form = _read(template)
    used = expression.free_names(form) if isinstance(form, ast.expr) else ()
    return [name for name in used if name != "p"]


def fill(template: Any, constants: Mapping[str, Any]) -> str:
    """The canonical text of a template, with those of the constants that it uses put in."""
    values = {
        name: _number(constants[name], f"the penalty's constant {name}")
        for name in names(template)
        if name in constants
    }
    return expression.unparse(_parse(template, values)) if values else canonical(template)


def _read(penalty: Any) -> ast.expr | ValuesByP | Callable[[int], Any]:
    if isinstance(penalty, str):
        return _read_text(penalty.strip())
    if penalty is None or isinstance(penalty, Real):
        value = _number(0 if penalty is None else penalty, "the penalty")
        return _parse("c", {"c": value}) if math.isfinite(value) else lambda p: value
    if callable(penalty):
        return penalty
    if hasattr(penalty, "items"):
        return _table(penalty.items())
    if isinstance(penalty, list | tuple | range) or getattr(penalty, "ndim", None) == 1:
        return _table(enumerate(penalty, start=1))
    raise InputError(
        "the penalty must be an expression in p, a number, a table or a callable,"
        f" not {type(penalty).__name__}"
    )


@lru_cache(maxsize=256)  # a sweep asks about one text many times
def _read_text(text: str) -> ast.expr | ValuesByP:
    return _table_from_text(text) if text[:1] + text[-1:] in ("[]", "{}") else _parse(text, {})


def _parse(text: str, constants: Mapping[str, float]) -> ast.expr:
    try:
        return expression.parse(text, constants)
    except InputError as error:
        raise InputError(f"{_shown(text)}: {error}") from None


def _table_from_text(text: str) -> ValuesByP:
    entries = text[1:-1].split(",") if text[1:-1].strip() else []
    if text[0] == "[":
        return _table(enumerate(entries, start=1))
    return _table(entry.partition(":")[::2] for entry in entries)


def _table(entries: Iterable[tuple[Any, Any]]) -> ValuesByP:
    table: ValuesByP = {}
    for key, value in entries:
        p = _number(key, "a p in the penalty table")
        if not (p >= 1 and p.is_integer()):
            raise InputError(f"the penalty table has p = {key}; p is a whole number from 1")
        if int(p) in table:
            raise InputError(f"the penalty table has p = {int(p)} twice")
        table[int(p)] = _number(value, f"the penalty at p = {int(p)}")
    if not table:
        raise InputError("the penalty table is empty")
    return table


def _look_up(table: ValuesByP, p: int) -> float:
    if p not in table:
        raise InputError(f"the penalty table has no value for p = {p}")
    return table[p]


def _call(function: Callable[[int], Any], p: int) -> float:
    try:
        value = function(p)
    except Exception as error:
        raise InputError(f"the penalty raised {error!r} at p = {p}") from error
    return _number(value, f"the penalty at p = {p}")


def _number(value: Any, what: str) -> float:
    try:
        if isinstance(value, bool | complex):
            raise TypeError
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, not {value!r}") from None


def _shown(penalty: Any) -> str:
    if not isinstance(penalty, str):
        return "the penalty"
    return f"penalty {penalty if len(penalty) <= 60 else penalty[:57] + '...'!r}"
