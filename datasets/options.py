"""How to read a source: the keywords of `load`. None means "work it out"."""

import codecs
import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar

from pmsweep.solver.errors import InputError
from pmsweep.solver.parameters import (
    SWITCH,
    Declared,
    Group,
    Kind,
    Maybe,
    choice,
    flag,
    group,
    one_of,
    parameter,
    real,
    whole,
)

PATH_OPTIONS = ("sites", "clients")

_FILE = {"format", "rounding", "encoding", "capacity", "load"}
_TABLE = {"delimiter", "decimal", "header_row", "sheet", "id", "weight"}
_SITES = {"sites", "site_sheet", "site_header_row", "site_id", "open_cost"}
_CLIENTS = {"clients", "client_sheet"}
_COSTS = _FILE | _TABLE | _SITES | _CLIENTS | {"missing", "coordinates", "site_coordinates"}
_LONG = _COSTS | {"client_column", "site_column", "distance"}

# Format -> the options that mean something for it.
FORMATS = {
    "points": _FILE | _TABLE | _SITES | {"metric", "coordinates", "site_coordinates"},
    "matrix": _COSTS | {"symmetric", "transpose"},
    "pairs": _LONG | {"symmetric"},
    "edges": _LONG | {"directed"},
    "orlib": _FILE,
    "uflp": _FILE,
    "holmberg": _FILE,
    "avella-boccia": _FILE,
    "cpmp": _FILE | {"metric"},
    "ufllib": _FILE,
    "tsplib": _FILE | {"metric", "weight"},
}


Name = Declared[str | int, str | None]  # of a column or a worksheet, or its position from 1
Names = Declared[str | int | Iterable[str | int], tuple[str, ...] | None]
Amount = Declared[str | float, str | float | None]  # a column, or one number for all
SideTable = Declared[object, Any]  # a path, a DataFrame or an array


def _metrics() -> Iterable[str]:
    from pmsweep.solver.model.metrics import METRICS  # loads numpy

    return METRICS


def _metric(name: str, value: Any) -> str:
    from pmsweep.solver.model.metrics import metric_name

    return metric_name(value)


def _roundings() -> Iterable[str]:
    from pmsweep.solver.model.metrics import ROUNDINGS

    return ROUNDINGS


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(f"{name} must be a name, not a value of type {type(value).__name__}")
    return str(value)


def _amount(name: str, value: Any) -> str | float | None:
    """A number is an amount, never a column's position."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return None if value.strip().lower() == "none" else value
    return real(lambda x: 0 <= x <= 1e30, "a column, or a number from 0 to 1e30").check(name, value)


def _columns(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [item.strip() for item in value.split(",")]
    columns = tuple(_text(name, x) for x in (value if isinstance(value, Iterable) else [value]))
    if not columns:
        raise InputError(f"{name} must name at least one column")
    return columns


def _side_table(name: str, value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _delimiter(name: str, value: Any) -> str:
    text = _text(name, value)
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.strip().lower(), text)
    if len(text) != 1 or not text.isascii() or text in '"\r\n\0':
        raise InputError(f"{name} must be one character, 'tab' or 'space', not {value!r}")
    return text


def _encoding(name: str, value: Any) -> str:
    text = _text(name, value)
    try:
        "".encode(text)  # unlike a look-up, refuses codecs that are not for text
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {text!r}; try utf-8, utf-16 or cp1252") from None


_COLUMN, _COLUMNS = Kind(str, "COLUMN", _text), Kind(str, "COLUMNS", _columns)
_SHEET, _SIDE_TABLE = Kind(str, "NAME", _text), Kind(str, "FILE", _side_table)
_AMOUNT = Kind(str, "COLUMN|X", _amount)
_ROW = whole(0, wanted="a row number, or 0 for none")
_MARK = choice(lambda: ".,", {"point": ".", "comma": ","})


@group(kw_only=True)
class Meaning(Group):
    heading = "What the input holds"

    format: Maybe[str] = parameter(
        choice(
            lambda: FORMATS, {"od": "pairs", "pmed": "orlib", "dimacs": "edges", "tntp": "edges"}
        ),
        "The layout, if the content does not show it.",
    )
    metric: Maybe[str] = parameter(
        Kind(str, "NAME", _metric, _metrics),
        "The distance between points; haversine gives kilometres.",
    )
    rounding: Maybe[str] = parameter(
        choice(_roundings), "How distances are rounded: by default not, or as a TSPLIB file says."
    )
    id: Name = parameter(_COLUMN, "The column of the clients' ids, or none.")
    coordinates: Names = parameter(_COLUMNS, "The columns of coordinates, as NAME,NAME, or all.")
    weight: Name = parameter(_COLUMN, "The column of the clients' weights, or none.")
    open_cost: Name = parameter(_COLUMN, "The column of the sites' opening costs, or none.")
    capacity: Amount = parameter(
        _AMOUNT, "The sites' capacities: a column, a number, or given for a benchmark file's own."
    )
    load: Amount = parameter(
        _AMOUNT,
        "What each client takes of a capacity: a column or a number; by default its weight.",
    )
    missing: Maybe[str] = parameter(
        one_of("unreachable"), "What an empty, NaN or NA distance means; by default, a fault."
    )
    symmetric: Maybe[bool] = parameter(
        SWITCH,
        "Whether half a matrix, or each pair listed once, holds both ways.",
        opposite="asymmetric",
    )
    transpose: Maybe[bool] = parameter(
        SWITCH, "Whether a matrix has the sites in its rows.", opposite="no_transpose"
    )
    strict: Maybe[bool] = parameter(
        SWITCH, "Take the layout and every role from a flag, and stop at any warning."
    )


@group(kw_only=True)
class SideTables(Group):
    heading = "Further tables"

    sites: SideTable = parameter(_SIDE_TABLE, "A table of candidate sites.")
    site_sheet: Name = parameter(_SHEET, "The worksheet or the layer of the sites.")
    site_header_row: Maybe[int] = parameter(_ROW, "The row of the sites' header, or 0 for none.")
    site_id: Name = parameter(_COLUMN, "The ids in the table of sites.")
    site_coordinates: Names = parameter(_COLUMNS, "The coordinates in the table of sites.")
    clients: SideTable = parameter(
        _SIDE_TABLE, "A table of clients with weights or coordinates, beside given distances."
    )
    client_sheet: Name = parameter(_SHEET, "The worksheet or the layer of the clients.")


@group(kw_only=True)
class LongTables(Group):
    heading = "Pairs and edges"

    client_column: Name = parameter(_COLUMN, "The client of each pair, or the start of each edge.")
    site_column: Name = parameter(_COLUMN, "The site of each pair, or the end of each edge.")
    distance: Name = parameter(_COLUMN, "The distance of each pair, or the length of each edge.")
    directed: Maybe[bool] = parameter(SWITCH, "Whether edges are one-way.", opposite="undirected")


@group(kw_only=True)
class Saving(Group):
    heading = "How the file was saved"

    encoding: Maybe[str] = parameter(
        Kind(str, "NAME", _encoding), "The text's encoding, such as cp1251."
    )
    delimiter: Maybe[str] = parameter(
        Kind(str, "CHAR", _delimiter), "What separates cells: a character, tab or space."
    )
    decimal: Maybe[str] = parameter(
        replace(_MARK, metavar="point|comma", choices=None), "The decimal mark: point or comma."
    )
    header_row: Maybe[int] = parameter(_ROW, "The row of the header, or 0 for none.")
    sheet: Name = parameter(
        _SHEET, "The worksheet, by default the first with rows of numbers; or the map's layer."
    )


@group(kw_only=True)
class Options(Saving, LongTables, SideTables, Meaning):
    """The keywords of `load`; docs/formats.md and the pages that it names say more of each."""

    noun = "option"
    # Whether borders, corners and columns of directions count for nothing, as in older stores.
    literal: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.load is not None and self.capacity is None:
            raise InputError("--load has no effect without --capacity")

    def column(self, name: str) -> str | None:
        """The column that an option names, unless it gives a number as `capacity` may."""
        return value if isinstance(value := getattr(self, name), str) else None

    def given(self) -> dict[str, Any]:
        """The options that are set, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


class LiteralOptions(Options):
    literal = True


GROUPS = (Meaning, SideTables, LongTables, Saving)


def require_only(options: Options, allowed: set[str], what: str) -> None:
    """An option that would have no effect is refused, as its author expects one."""
    for name, value in options.given().items():
        if name not in allowed and name != "strict" and not (name == "transpose" and not value):
            raise InputError(f"{flag(name)} does not apply to {what}")
