"""Numbers and lists as a person would write them."""

import math
from collections.abc import Iterable
from itertools import groupby

from pmsweep.solver.model.result import OPTIMAL_GAP

PERCENT_DECIMALS = 7  # further ones hold only the rounding errors of the bounds


def number(value: float, digits: int = 6) -> str:
    """Rounded to significant digits, but never in the whole part of a number of usual size."""
    if 10**digits <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def percent(fraction: float) -> str:
    if not math.isfinite(fraction):
        return "unbounded"
    return f"{number(round(100 * fraction, PERCENT_DECIMALS), 3)}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[object], most: int = 10) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def spans(values: Iterable[int]) -> str:
    """Ascending whole numbers, with each long stretch shortened: "1 to 4, 7, 8"."""
    parts: list[object] = []
    for _, pairs in groupby(enumerate(values), lambda pair: pair[1] - pair[0]):
        stretch = [value for _, value in pairs]
        parts += [f"{stretch[0]} to {stretch[-1]}"] if len(stretch) > 2 else stretch
    return listing(parts, most=12)


def optimal(gaps: Iterable[float]) -> str:
    """What can be said of those gaps that count as closed."""
    return "proved optimal" + " to nine digits" * any(0 < gap <= OPTIMAL_GAP for gap in gaps)
