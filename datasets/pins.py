"""The options that pin a reading, so that nothing about it is left to be worked out."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .reading import CLIENTS, SITES, Finding, Reading

if TYPE_CHECKING:
    from .table import Table

# A column's role -> the option that names it, where the two differ.
_OPTIONS = {"opening_cost": "open_cost", "length": "distance"}
_OPTIONS |= {"client": "client_column", "from": "client_column"}
_OPTIONS |= {"site": "site_column", "to": "site_column"}
_NAMED_ROLES = ("id", "weight", "distance", *_OPTIONS)
_MOST_NAMED = 8  # coordinates


def missing(reading: Reading) -> dict[str, Any]:
    """For each thing that was worked out from the content, the option that would have said it."""
    options = reading.options
    found: dict[str, Any] = {}
    is_settled = {
        "points": options.coordinates,
        "matrix": options.transpose,
        "edges": options.directed is not None,
    }
    if reading.format and not is_settled.get(reading.format):
        found["format"] = reading.format
    for part, table in reading.tables.items():
        for option, value in _of_table(reading, part, table).items():
            is_own = option in ("id", "coordinates", "sheet", "header_row")
            name = f"site_{option}" if part == SITES and is_own else option
            name = "client_sheet" if (part, option) == (CLIENTS, "sheet") else name
            # The sites follow the clients where both tables have the same names.
            is_shared = name in ("site_id", "site_coordinates") and _alike(options, option, value)
            if not is_shared and (part, option) != (CLIENTS, "header_row"):
                found[name] = value
    return {name: value for name, value in found.items() if getattr(options, name) is None}


def complete(reading: Reading, findings: Iterable[Finding] = ()) -> dict[str, Any]:
    """The user's own options and the missing ones, and those that confirm what a warning doubts."""
    found: dict[str, Any] = {"format": reading.format} if reading.format else {}
    found |= missing(reading)
    if reading.format == "points" and reading.instance.metric == "haversine":
        found["metric"] = "haversine"
    for finding in findings:
        found = found if finding.stops else found | dict(finding.confirms)
    found |= {name: value for name, value in reading.options.given().items() if name != "strict"}
    return found | ({"capacity": "none"} if reading.declines_capacity else {})


def _of_table(reading: Reading, part: str, table: "Table") -> dict[str, Any]:
    found = dict(table.guesses)
    used = {column for columns in table.roles.values() for column in columns}
    for column in used.intersection(table.unsure_marks):
        found["decimal"] = "point" if table.unsure_marks[column] == "." else "comma"
    # A graph says itself which columns hold its nodes, and a side table may go by its order.
    is_own = part in (CLIENTS, SITES) and getattr(reading.options, f"{part}s") is None
    is_keyed = not (is_own or "matched" in table.notes)
    is_named = {"id": is_keyed and (part in (CLIENTS, SITES) or CLIENTS not in reading.tables)}
    if table.graph:
        is_named |= {"from": False, "to": False, "length": table.graph.length is None}
    for role in _NAMED_ROLES:
        for column in table.roles.get(role, ()) if is_named.get(role, True) else ():
            found[_OPTIONS.get(role, role)] = table.spelling(column)
    if reading.instance.points is not None and (axes := _coordinates(reading, table)):
        found["coordinates"] = axes
    return found


def _coordinates(reading: Reading, table: "Table") -> list[str]:
    """None are needed where the geometry gives them, or a table of bare points has no others."""
    axes, own = table.roles["coordinates"], len(table.columns) - table.made
    if max(axes) >= own:
        axes = [column for column in table.holders if column < own]
    if len(axes) == len(table.columns) and not table.headers:
        return [] if reading.options.format else ["all"]
    is_all = len(axes) > _MOST_NAMED and not any(map(table.is_numeric, table.unused))
    return ["all"] if is_all else [*map(table.spelling, axes)]


def _alike(options: Any, option: str, value: Any) -> bool:
    given = getattr(options, option)
    return given is not None and (given == value or (option != "id" and {*given} == {*value}))
