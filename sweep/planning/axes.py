"""The values of one key of a grid: a scalar, a list, or a linear or logarithmic range."""

import json
import math
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.own_rule import options_text

MAX_RUNS = 2_000_000

_RANGE_KEYS = ("from", "to", "step", "count", "scale")
_SCALES = ("linear", "log")
_LISTS = ("force_open", "force_closed", "coordinates", "site_coordinates")


def require_few(count: int, what: str) -> None:
    if count > MAX_RUNS:
        raise InputError(f"{what}: {count:,} runs are past the limit of {MAX_RUNS:,} a sweep")


def values_of(key: str, given: Any, *, whole: bool = False) -> list[Any]:
    """`whole` rounds the values of a range that gives a count."""
    if key == "step_options":
        tables = given if _is_list(given) else [given]
        return [options for table in tables for options in _options(table)]
    if _is_range(key, given):
        return _range(key, given, whole)
    if not _is_list(given) or (key == "penalty" and hasattr(given, "items")):
        return [given]
    if isinstance(given, range) and given:
        require_few((given[-1] - given[0]) // given.step + 1, key)
    items = given.tolist() if hasattr(given, "tolist") else list(given)
    if key in _LISTS and not any(map(_is_list, items)):
        return [given if hasattr(given, "iloc") else items]  # a mask keeps its labels
    if key == "penalty" and len(items) > 1 and all(map(is_number, items)):
        return [items]  # a table
    if not items:
        raise InputError(f"{key} has no values")
    ranges = (_range(key, item, whole) if _is_range(key, item) else [item] for item in items)
    return [value for values in ranges for value in values]


def _options(table: Any) -> list[dict[str, Any]]:
    """Each combination of the values of a step rule's options."""
    if not isinstance(table, Mapping):
        table = json.loads(options_text("step_options", table) or "{}")
    axes = {name: values_of(f"step_options.{name}", given) for name, given in table.items()}
    for name, values in axes.items():
        if len(set(map(is_number, values))) > 1:
            raise InputError(f"step_options.{name} mixes numbers with other values")
    require_few(math.prod(map(len, axes.values())), "step_options")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e308


def _is_list(value: Any) -> bool:
    plain = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not plain


def _is_range(key: str, value: Any) -> bool:
    return isinstance(value, Mapping) and (key != "penalty" or any(k in value for k in _RANGE_KEYS))


def _range(key: str, given: Mapping[str, Any], whole: bool) -> list[Any]:
    for name, value in given.items():
        if name not in _RANGE_KEYS:
            raise InputError(f"{key}: {unknown('key of a range', name, _RANGE_KEYS)}")
        if name != "scale" and not is_number(value):
            raise InputError(f"{key}: {name} must be a number, not {value!r}")
    if "from" not in given or "to" not in given:
        raise InputError(f"{key}: a range needs both 'from' and 'to'")
    if "step" in given and "count" in given:
        raise InputError(f"{key}: a range takes 'step' or 'count', not both")
    first, last = given["from"], given["to"]
    scale = str(given.get("scale", "linear")).strip().lower()
    if scale not in _SCALES:
        raise InputError(f"{key}: {unknown('scale', scale, _SCALES)}")
    if scale == "log" and (min(first, last) <= 0 or "count" not in given):
        raise InputError(f"{key}: a logarithmic range needs a 'count', and ends above 0")
    if "count" not in given:
        return _stepped(key, first, last, given.get("step", 1))
    values = _counted(key, first, last, given["count"], scale)
    return [round(value) for value in values] if whole else values


def _stepped(key: str, first: float, last: float, step: float) -> list[float]:
    if step == 0 or not 0 <= (last - first) / step < math.inf:
        raise InputError(f"{key}: steps of {step} do not lead from {first} to {last}")
    count = math.floor((last - first) / step + 1e-9) + 1
    require_few(count, key)
    return [_tidy(first + i * step, abs(step)) for i in range(count)]


def _counted(key: str, first: float, last: float, count: float, scale: str) -> list[float]:
    if count != int(count) or count < 2:
        raise InputError(f"{key}: count must be a whole number of at least 2, not {count!r}")
    require_few(int(count), key)
    shares = [i / (count - 1) for i in range(1, int(count) - 1)]
    if scale == "log":
        inner = [float(f"{first ** (1 - s) * last**s:.12g}") for s in shares]
    else:
        unit = abs(last - first) or abs(first) or 1
        inner = [_tidy(first * (1 - s) + last * s, unit) for s in shares]
    return [first, *inner, last]


def _tidy(value: float, unit: float) -> float:
    """Without the noise of binary fractions, so that 0.1 + 0.2 is the same run as 0.3."""
    if isinstance(value, int):
        return value
    return round(value, 11 - math.floor(math.log10(max(unit, abs(value))))) + 0.0
