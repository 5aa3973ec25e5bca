"""The clients or the sites of a table of costs, and the matching of a side table's ids to them."""

from dataclasses import dataclass, field

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.parameters import flag

from .. import names
from ..options import Options
from ..table import Table
from . import roles
from .whereabouts import Located


@dataclass
class Side:
    count: int
    ids: list[str] | None
    amounts: np.ndarray | None = None  # weights, or opening costs
    kept: np.ndarray | None = None  # which of those that the costs name are in the instance
    notes: dict[str, str] = field(default_factory=dict)
    located: Located | None = None
    limits: np.ndarray | None = None  # loads, or capacities
    across: list[str] | None = None  # in a matrix, the ids of the other axis
    may_grow: bool = False  # whether the costs can leave out a place that has no route
    is_borrowed: bool = False  # whether the ids are only those of the other axis of a square


def matched(
    table: Table, option: str, side: Side, where: str, taken: set[int | None], options: Options
) -> tuple[int | None, np.ndarray]:
    """The column of ids, and the position that each row's id has in the costs."""
    given = getattr(options, option)
    if given is not None and given.lower() == "none" and not table.look_up(given):
        given = None
    if side.ids is None and given is None and len(table) == side.count:
        return _by_order(table, option, side, where, taken), np.arange(side.count)
    known = {name: at for at, name in enumerate(side.ids or map(str, range(side.count)))}
    if given is None:
        key = _best_match(table, option, side, known, taken, where)
    else:
        key = table.find(option, given)
    if table.header(key) in known:
        table.ask("the table needs a header above its ids")
    ids = table.ids(key)
    if strangers := [row for row, name in enumerate(ids) if name not in known]:
        _require_unrouted(table, key, strangers, side, known, where, options)
        _grow(table, side, [ids[row] for row in strangers], where)
        known = {name: at for at, name in enumerate(side.ids or ())}
    return key, np.array([known[name] for name in ids])


def lists(table: Table | None, ids: list[str], *, all_of_them: bool) -> bool:
    """Whether some column of a side table holds only such ids."""
    known = set(ids)
    if table is None or len(table) > len(known) or (all_of_them and len(table) < len(known)):
        return False
    return any(table.distinct(c) <= known and table.is_unique(c) for c in _id_columns(table))


def _id_columns(table: Table) -> list[int]:
    others = table.named((*names.WEIGHT, *names.OPENING_COST, *names.ROW_NUMBER))
    free = [column for column in table.all[:50] if column not in others or column == 0]
    named = [c for c in free if not table.is_numeric(c) or names.hints_at_id(table.header(c))]
    return sorted({*named, *free[:1], *table.named((*names.CLIENT, *names.SITE))})


def _by_order(
    table: Table, option: str, side: Side, where: str, taken: set[int | None]
) -> int | None:
    """Costs without ids take those of the table, row by row."""
    key = roles.id_column(table, option, None, (*names.CLIENT, *names.SITE), taken)
    side.ids = None if key is None else table.ids(key)
    table.notes["matched"] = f"in order, as {where} has no ids"
    counted = [*map(str, range(side.count))]
    if key is not None and side.ids != counted and {*(side.ids or ())} == {*counted}:
        table.warn(
            f"its rows are matched in order, though column {table.label(key)} numbers them"
            f" otherwise; give {flag(option)} {table.position(key)} to go by those numbers"
        )
    return key


def _best_match(
    table: Table, option: str, side: Side, known: dict[str, int], taken: set[int | None], where: str
) -> int:
    usual = roles.id_column(table, option, None, (*names.CLIENT, *names.SITE), taken)
    matches = {c: len(table.distinct(c) & known.keys()) for c in table.all if c not in taken}
    # Numbers can match by chance, so a usual name that matches at all comes first.
    if usual is not None and matches[usual]:
        return usual
    best = [column for column, count in matches.items() if count == max(matches.values()) > 0]
    if len(best) == 1:
        return best[0]
    for column in sorted(matches, key=lambda column: column != usual)[:50] if not best else ():
        _explain(table, column, list(range(min(len(table), 200))), side, known, where)
    example = next(iter(known))
    table.ask(f"name the column of ids such as {example!r} with {flag(option)}")


def _explain(
    table: Table, key: int, rows: list[int], side: Side, known: dict[str, int], where: str
) -> None:
    """Fail if there is a plain reason why the ids of these rows are not known."""
    ids, alike = table.text(key).take(rows).to_pylist(), {names.likeness(x): x for x in known}
    for row, name in zip(rows, ids, strict=True):
        if twin := alike.get(names.likeness(name)):
            fault = f"{name!r} is not an id in {where}, which has {twin!r}"
            table.fail(row, key, f"{fault}; {names.slip(name, twin)}, so write both alike")
    if side.across and table.distinct(key) <= set(side.across):
        fault = f"{ids[0]!r} is on the other axis of {where}"
        table.fail(rows[0], key, f"{fault}; --transpose says that the sites are in its rows")


def _require_unrouted(
    table: Table,
    key: int,
    rows: list[int],
    side: Side,
    known: dict[str, int],
    where: str,
    options: Options,
) -> None:
    """Ids that the costs lack are a fault, unless the user says that they have no route."""
    _explain(table, key, rows, side, known, where)
    could_be = side.may_grow and len(rows) < len(table)
    if not (could_be and options.missing):
        advice = "; if it was left out for having no route, give --missing unreachable" * could_be
        name = table.text(key)[rows[0]].as_py()
        table.fail(rows[0], key, f"{name!r} is not an id in {where}{advice}")


def _grow(table: Table, side: Side, ids: list[str], where: str) -> None:
    if side.amounts is not None or side.limits is not None:
        raise InputError(
            f"{table.name} lists {ids[0]!r}, which has no row in {where}, and so none of the"
            f" figures there; move those columns to {table.name}"
        )
    side.ids, side.count = [*(side.ids or ()), *ids], side.count + len(ids)
    more = f" and {len(ids) - 5:,} more" * (len(ids) > 5)
    table.notes["without a route"] = f"{', '.join(ids[:5])}{more}, which {where} does not list"
