"""Checks of the roles: a column that was taken unasked, and one that was passed over."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from .. import doubts, hints, names
from ..formats import capacities
from ..reading import BORDER, CLIENTS, MAIN, SITES, Finding, Reading

if TYPE_CHECKING:
    from ..table import Table


def lone_letter_weight(reading: Reading) -> Iterator[Finding]:
    """`W` beside `A` and `B` may be a site, and `w` beside `h` a width."""
    table = reading.tables.get(MAIN)
    if table is None or reading.options.weight is not None:
        return
    for column in table.roles.get("weight", ()):
        name, sites = table.header(column), table.roles.get("sites", [])
        others = [table.header(other) for other in sites + table.unused]
        if len(name) == 1 and (names.are_alike(name, others) or (sites and name.isupper())):
            yield Finding(
                f"column {name!r} is taken as the weights, for its name alone; give --weight"
                f" {name} to confirm that, or --weight none" + " if it is a site" * bool(sites),
                confirms={"weight": name},
            )


def unused_weights(reading: Reading) -> Iterator[Finding]:
    if reading.options.weight is not None or _has_role(reading, "weight"):
        return
    is_main = reading.format in ("points", "pairs", "matrix")
    for part in [part for part in (CLIENTS, BORDER, *[MAIN] * is_main) if part in reading.tables]:
        table = reading.tables[part]
        if found := _unused(table, names.hints_at_weight):
            best = min(found, key=lambda column: "pop" not in names.plain(table.header(column)))
            text = f"every weight is 1, and {_passed_over(table, best, 'weight')}"
            yield Finding(text, part, confirms={"weight": "none"})
            return


def unused_site_figures(reading: Reading) -> Iterator[Finding]:
    """Capacities apply only when asked for, and opening costs only under their usual names."""
    wants_capacity = reading.options.capacity is None and not reading.declines_capacity
    if wants_capacity and capacities.UNUSED in reading.instance.notes:
        text = "has capacities, which apply only with --capacity given"
        yield Finding(text, is_noted=True, confirms={"capacity": "none"})
    is_main = reading.format in ("pairs", "matrix")
    is_main |= reading.format == "points" and SITES not in reading.tables
    wants_costs = reading.options.open_cost is None and not _has_role(reading, "opening_cost")
    for part in [part for part in (SITES, BORDER, *[MAIN] * is_main) if part in reading.tables]:
        table, of_sites = reading.tables[part], part == SITES
        for column in _unused(table, hints.at_capacity)[:1] if wants_capacity else ():
            # A tableau's border is there to be obeyed, and its optimum differs without it.
            is_border = reading.format == "matrix" and SITES not in reading.tables
            fact = "its border gives capacities" if is_border else "no site has a capacity"
            text = f"{fact}, and {_passed_over(table, column, 'capacity')}"
            yield Finding(text, part, stops=is_border, confirms={"capacity": "none"})
        costs = _unused(table, partial(hints.at_opening_cost, of_sites=of_sites))
        for column in costs[:1] if wants_costs else ():
            text = f"every site opens for nothing, and {_passed_over(table, column, 'open_cost')}"
            yield Finding(text, part, confirms={"open_cost": "none"})


def rival_distances(reading: Reading) -> Iterator[Finding]:
    table = reading.tables.get(MAIN)
    if table is None or reading.options.distance is not None or "distance" in table.guesses:
        return

    def is_rival(header: str) -> bool:
        if hints.is_drawn_length(header) or hints.role(header) == hints.OPEN_COST:
            return False
        is_length = "length" in table.roles and names.plain(header) == "weight"
        return hints.at_distance(header) or is_length

    for column in table.roles.get("distance", []) + table.roles.get("length", []):
        taken = doubts.flags({"distance": table.spelling(column)})
        rivals = [c for c in _unused(table, is_rival) if table.is_numeric(c)]
        if "distance" in table.roles and hints.is_drawn_length(table.header(column)):
            yield Finding(
                f"column {table.label(column)} is the length of the line on the map, which may not"
                f" be that of the route; give {taken} to confirm it, or name another column"
            )
        elif rivals:
            other = doubts.flags({"distance": table.spelling(rivals[0])})
            yield Finding(
                f"column {table.label(column)} is taken as the distance, and"
                f" {table.label(rivals[0])} is not used; give {taken} or {other}"
            )


def _has_role(reading: Reading, role: str) -> bool:
    return any(role in table.roles for table in reading.tables.values())


def _unused(table: "Table", fits: Callable[[str], bool]) -> list[int]:
    """The columns of figures that have no role, though their names fit one."""
    named = (column for column in table.unused if fits(table.header(column)))
    return [c for c in named if table.is_measured(c) and not table.are_missing(c).all()]


def _passed_over(table: "Table", column: int, option: str) -> str:
    use, leave = (doubts.flags({option: name}) for name in (table.spelling(column), "none"))
    place = f"{table.column_word} {table.label(column)}"
    return f"{place} is not used; give {use} to use it, or {leave}"
