"""The values of one key of a grid: a scalar, a list, or a linear or logarithmic range."""

import json
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import accumulate
from numbers import Real
from typing import Any

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.method_options import MethodOptions
from pmsweep.solver.model.multipliers import Multipliers
from pmsweep.solver.model.own_rule import options_text
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.parameters import declared

from ..records.runs import OPTION_COLUMNS, SITE_LISTS

MAX_RUNS = 2_000_000

_RANGE_KEYS = ("from", "to", "step", "count", "scale")
_SCALES = ("linear", "log")
_LISTS = (*SITE_LISTS, "coordinates", "site_coordinates")

# The type of each parameter and method option, by its key in a spec.
TYPES = {name: each.kind.type for name, each in declared(Settings).items()} | {
    f"method_options.{name}": each.kind.type for name, each in declared(MethodOptions).items()
}


class Values(Sequence[Any]):
    """Values that are made only when asked for, so that a huge grid is counted and refused at once.

    `samples` stand for them all in checks: every value that was written out, and a range's ends.
    """

    def __init__(self, count: int, item: Callable[[int], Any], samples: list[Any] | None = None):
        self._count, self._item = count, item
        self.samples = [item(0), item(count - 1)] if samples is None else samples

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, at: Any) -> Any:
        chosen = range(self._count)[at]
        return [*map(self._item, chosen)] if isinstance(at, slice) else self._item(chosen)

    def __iter__(self) -> Iterator[Any]:
        return map(self._item, range(self._count))


def samples(values: Sequence[Any]) -> Sequence[Any]:
    return values.samples if isinstance(values, Values) else values


def require_few(count: int, what: str) -> None:
    if count > MAX_RUNS:
        shown = f"{count:,}" if count < 10**15 else f"about {Decimal(count):.1e}"
        raise InputError(f"{what}: {shown} runs are past the limit of {MAX_RUNS:,} a sweep")


def values_of(key: str, given: Any, *, whole: bool = False) -> Sequence[Any]:
    """`whole` rounds the values of a range that gives a count."""
    if key in OPTION_COLUMNS:
        tables = list(given) if _is_list(given) else [given]
        if not tables:
            raise InputError(f"{key} has no values")
        return _chained(key, [_options(key, table) for table in tables])
    if key == "initial_multipliers":
        return _vectors(key, given)
    if _is_range(key, given):
        return _range(key, given, whole)
    if not _is_list(given) or (key == "penalty" and hasattr(given, "items")):
        return [given]
    if isinstance(given, range) and given:
        require_few((given[-1] - given[0]) // given.step + 1, key)
        if key not in (*_LISTS, "penalty"):
            return Values(len(given), given.__getitem__)
    items = given.tolist() if hasattr(given, "tolist") else list(given)
    if key in _LISTS and not any(map(_is_list, items)):
        return [given if hasattr(given, "iloc") else items]  # a mask keeps its labels
    if key == "penalty" and len(items) > 1 and all(map(is_number, items)):
        return [items]  # a table
    if not items:
        raise InputError(f"{key} has no values")
    return _chained(key, [_range(key, x, whole) if _is_range(key, x) else [x] for x in items])


def combined(
    key: str, axes: Sequence[Sequence[Any]], make: Callable[[Sequence[Any]], Any]
) -> Values:
    """What `make` gives for each combination of the axes' values, the last axis turning fastest."""
    require_few(count := math.prod(map(len, axes)), key)

    def item(at: int) -> Any:
        chosen = []
        for values in reversed(axes):
            at, position = divmod(at, len(values))
            chosen.append(values[position])
        return make(chosen[::-1])

    return Values(count, item)


def _chained(key: str, parts: Sequence[Sequence[Any]]) -> Sequence[Any]:
    starts = [0, *accumulate(map(len, parts))]
    require_few(starts[-1], key)
    written = [value for part in parts for value in samples(part)]
    if not any(isinstance(part, Values) for part in parts):
        return written

    def item(at: int) -> Any:
        part = bisect_right(starts, at) - 1
        return parts[part][at - starts[part]]

    return Values(starts[-1], item, written)


def _options(key: str, table: Any) -> Values:
    """Each combination of the values of a step rule's options, or of the default method's."""
    if not isinstance(table, Mapping):
        table = {} if table is None else json.loads(options_text(key, table) or "{}")
    axes = {}
    for name, given in table.items():
        axes[name] = values_of(f"{key}.{name}", given, whole=TYPES.get(f"{key}.{name}") is int)
        if len(set(map(is_number, samples(axes[name])))) > 1:
            raise InputError(f"{key}.{name} mixes numbers with other values")
    return combined(key, [*axes.values()], lambda x: dict(zip(axes, x, strict=True)))


def _vectors(key: str, given: Any) -> list[Multipliers | None]:
    """Each is checked once, however many runs start from it. An empty list stands for no start."""
    if _is_list(given) and not hasattr(given, "iloc"):
        given = given.tolist() if hasattr(given, "tolist") else list(given)
    is_axis = isinstance(given, list) and any(
        _is_list(item) or isinstance(item, Multipliers) for item in given
    )
    return [
        None if x is None or (isinstance(x, list) and not x) else Multipliers.checked(key, x)
        for x in (given if is_axis else [given])
    ]


def is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) < 1e308


def _is_list(value: Any) -> bool:
    plain = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not plain


def _is_range(key: str, value: Any) -> bool:
    return isinstance(value, Mapping) and (key != "penalty" or any(k in value for k in _RANGE_KEYS))


def _range(key: str, given: Mapping[str, Any], whole: bool) -> Values:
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
    if not is_number(last - first):
        raise InputError(f"{key}: the range from {first:g} to {last:g} is wider than 1e308")
    if "count" not in given:
        return _stepped(key, first, last, given.get("step", 1))
    values = _counted(key, first, last, given["count"], scale)
    return Values(len(values), lambda at: round(values[at])) if whole else values


def _stepped(key: str, first: float, last: float, step: float) -> Values:
    if step == 0 or not 0 <= (last - first) / step < math.inf:
        raise InputError(f"{key}: steps of {step} do not lead from {first} to {last}")
    count = math.floor((last - first) / step + 1e-9) + 1
    require_few(count, key)
    return Values(count, lambda at: _tidy(first + at * step, abs(step)))


def _counted(key: str, first: float, last: float, count: float, scale: str) -> Values:
    if count != int(count) or count < 2:
        raise InputError(f"{key}: count must be a whole number of at least 2, not {count!r}")
    require_few(int(count), key)
    unit = abs(last - first) or abs(first) or 1

    def item(at: int) -> float:
        if at in (0, count - 1):
            return last if at else first
        share = at / (count - 1)
        if scale == "log":
            return float(f"{first ** (1 - share) * last**share:.12g}")
        return _tidy(first * (1 - share) + last * share, unit)

    return Values(int(count), item)


def _tidy(value: float, unit: float) -> float:
    """Without the noise of binary fractions, so that 0.1 + 0.2 is the same run as 0.3."""
    if isinstance(value, int):
        return value
    return round(value, 11 - math.floor(math.log10(max(unit, abs(value))))) + 0.0
