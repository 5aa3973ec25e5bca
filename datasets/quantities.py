"""Cells as people type them: money, a number with its unit, a time on a clock, and an angle.

Nothing is converted from one unit to another. A table says which unit each cell has, and refuses
a mixture.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from . import decimals

MINUTES = "minutes"
HOURS_AND_MINUTES = "minutes, from h:mm"
DEGREES, NORTH_SOUTH, EAST_WEST = "degrees", "degrees north or south", "degrees east or west"
ANGLES = (DEGREES, NORTH_SOUTH, EAST_WEST)

# A unit's name -> its other spellings. A bare k or M may multiply the number, so it is no unit.
_SPELLINGS = {
    "km": "kms kilometre kilometres kilometer kilometers км",
    "m": "metre metres meter meters м",
    "miles": "mi mile",
    "ft": "feet foot",
    "yards": "yd yard",
    "seconds": "s sec secs second",
    MINUTES: "min mins minute minuten minutos мин",
    "hours": "h hr hrs hour std",
    "days": "day",
    "kg": "kgs",
    "t": "ton tons tonne tonnes",
    "lb": "lbs",
    "litres": "l litre liter liters",
    "units": "unit pcs pc pieces",
    "people": "persons",
    "pallets": "pallet",
    "beds": "bed",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_CODES = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "INR": "₹", "Rs": "₹", "Rs.": "₹"}
_CURRENCY = (
    r"[A-Z]{0,2}\$|[€£¥₹₽₩₪₺₱₦฿₫₴]|Rs\.?|kr\.?|zł|Kč"
    r"|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|RUB"
)
_DIGITS = r"[.,]?\d[\d.,'\u2019\s]*?"
_MONEY = re.compile(rf"(-?)({_CURRENCY})\s*(-?{_DIGITS}|-)|(-?{_DIGITS}|-)\s*({_CURRENCY})")
_MEASURE = re.compile(rf"([-+]?{_DIGITS})\s*([^\W\d_]+)\.?")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_SPOKEN = re.compile(r"(\d+) ?(?:h|hrs?|hours?) ?([0-5]?\d) ?(?:m|mins?|minutes?)")
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+\u2212NSEW]?) *{_PART} *([°º˚d:]?) *(?:(?<=\D){_PART} *(['\u2032\u2019\u00b4m:]?) *"
    rf"(?:(?<=\D){_PART} *(?:[\"\u2033\u201ds]|['\u2032\u2019\u00b4]{{2}})?)?)? *([NSEW]?)"
)
_LONGEST = 40  # letters


class Quantity(NamedTuple):
    digits: str  # as written, where the column's decimal mark is needed to read them
    value: float  # otherwise the number itself
    unit: str


class Column(NamedTuple):
    """The same for each cell of a column. A cell that is no quantity keeps its text as digits."""

    digits: Any
    values: np.ndarray
    units: np.ndarray


def parse(cell: str, *, as_angle: bool = False) -> Quantity | None:
    """`as_angle` says that the cell is a latitude or a longitude, in which 41:12:00 is no time."""
    if len(cell) > _LONGEST or decimals.is_number(cell):
        return None
    if as_angle:
        return _angle(cell, sure=True)
    return _money(cell) or _measure(cell) or _duration(cell) or _angle(cell, sure=False)


def is_currency(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit) is not None


def split(cells: Any, *, as_angle: bool) -> Column | None:
    """None for a column in which no cell is a quantity."""
    whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    coded = whole.dictionary_encode()
    found = [
        parse(cell, as_angle=as_angle) or Quantity(cell, math.nan, "")
        for cell in coded.dictionary.to_pylist()
    ]
    digits, values, units = zip(*found, strict=True)
    if not any(units):
        return None
    at = coded.indices.to_numpy()
    return Column(
        pa.array(digits, pa.string()).take(at), np.array(values)[at], np.array(units, object)[at]
    )


def _money(cell: str) -> Quantity | None:
    if not (found := _MONEY.fullmatch(cell)):
        return None
    digits, sign = (found[1] + found[3], found[2]) if found[2] else (found[4], found[5])
    digits = "0" if digits == "-" else digits  # as a spreadsheet's accounting format shows zero
    return Quantity(digits, math.nan, _CODES.get(sign, sign))


def _measure(cell: str) -> Quantity | None:
    found = _MEASURE.fullmatch(cell)
    if not found:
        return None
    unit = _UNITS.get(found[2].lower() if len(found[2]) > 1 else found[2])
    return Quantity(found[1], math.nan, unit) if unit else None


def _duration(cell: str) -> Quantity | None:
    if found := _SPOKEN.fullmatch(cell):
        return Quantity("", 60 * int(found[1]) + int(found[2]), MINUTES)
    if not (found := _CLOCK.fullmatch(cell)):
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
    value = 60 * (24 * days + hours) + minutes + seconds / 60
    return Quantity("", value, MINUTES if found[4] else HOURS_AND_MINUTES)


def _angle(cell: str, *, sure: bool) -> Quantity | None:
    if not (found := _ANGLE.fullmatch(cell)):
        return None
    before, degrees, mark, minutes, _, seconds, after = found.groups()
    written = [part.replace(",", ".") for part in (degrees, minutes, seconds) if part]
    parts = [*map(float, written)]
    is_marked = mark not in ("", "d", ":") or (after and (minutes or "." in written[0]))
    is_whole = not any("." in part for part in written[:-1])
    if (before and after) or not is_whole or max(parts[1:], default=0) > 60:
        return None
    if not (sure or is_marked):
        return None
    side = before or after
    value = sum(part / 60**at for at, part in enumerate(parts))
    unit = {"N": NORTH_SOUTH, "S": NORTH_SOUTH, "E": EAST_WEST, "W": EAST_WEST}.get(side, DEGREES)
    return Quantity("", -value if side in ("-", "\u2212", "S", "W") else value, unit)
