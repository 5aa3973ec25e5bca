"""Which columns of a matrix are the labels, the weights and the sites."""

import re

import numpy as np

from .. import diagonals, hints, names
from ..options import Options
from ..table import Table
from . import nameless, side_tables


def label_column(table: Table, options: Options) -> int | None:
    """The column of the clients' ids. Beside a table of clients, --id only settles a doubt here."""
    if table.routed:
        return None
    if options.id is not None and options.clients is None:
        return table.choose("id", options.id, ())
    label = marked_label(table)
    if label is not None or not _may_be_labels(table):
        return label
    if options.id is None:
        table.either(
            f"column {table.label(0)} holds whole numbers that tell the rows apart",
            {"if they are ids": {"id": table.header(0) or "1"}, "if distances": {"id": "none"}},
        )
    return None if options.id.lower() == "none" else 0


def weight_column(table: Table, options: Options) -> int | None:
    if options.weight is not None:
        return side_tables.own_weights(table, options)
    if options.clients is not None:
        return None
    # A site may be called W.
    letter = table.named(["v"]) or any(_names_a_row(table, c) for c in table.named(["w"]))
    letter = letter or (not options.literal and hints.are_compass_points(table.headers or ()))
    found = table.choose(
        "weight", None, [name for name in names.WEIGHT if name != "w" or not letter]
    )
    doubted = [c for c in _weight_like(table) if table.header(c) != options.column("load")]
    for column in doubted[:1] if found is None else ():
        table.either(
            f"column {table.label(column)} looks like weights, and not like a site",
            {"to use it": {"weight": table.header(column)}, "to leave it out": {"weight": "none"}},
        )
    return found


def site_columns(table: Table, label: int | None, weight: int | None) -> list[int]:
    """All but those whose names show that they describe the client."""
    usual = [column for column in table.named(names.WEIGHT) if len(table.header(column)) > 1]
    place = table.named(names.LATITUDE), table.named(names.LONGITUDE)
    others = {label, weight, *usual, *_weight_like(table), *id_columns(table)}
    others.update(place[0] + place[1] if all(place) else ())
    return [column for column in table.all if column not in others]


def _weight_like(table: Table) -> list[int]:
    headers = enumerate(table.headers or ())
    found = [column for column, header in headers if names.hints_at_weight(header, strictly=True)]
    found = [column for column in found if not _names_a_row(table, column)]
    return found if len(found) < len(table.columns) / 2 else []


def _names_a_row(table: Table, column: int) -> bool:
    return table.header(column) in table.distinct(0)


def id_columns(table: Table) -> list[int]:
    """The leading columns that are named as ids, such as an index and then the clients' names."""
    corners = table.named(names.CORNER)
    usual = {c for c in corners if c == 0 or (table.header(c) and not _names_a_row(table, c))}
    return list(range(next((c for c in table.all if c not in usual), 0)))


def marked_label(table: Table) -> int | None:
    """The column of ids, where its name, its text or the matrix's diagonal shows it."""
    corners, leading = table.named(names.CORNER), id_columns(table)
    if leading and table.header(leading[-1]):
        counters = table.named(names.ROW_NUMBER)
        return next((column for column in leading if column not in counters), 0)
    if hints.role(table.cell(len(table) - 1, 0)):  # such as Demand, below numbered rows
        return 0
    if 0 in corners or not table.is_numeric(0) or re.search(r"[/\\]", table.header(0)):
        return 0
    if len(table) == len(table.columns) - 1:
        if table.distinct(0) == set((table.headers or [])[1:]):
            return 0
        if len(table) > 2 and _are_ids(table) and _is_square_beside_first(table):
            return 0
    if names.hints_at_id(table.header(0)) and not names.hints_at_id(table.header(table.all[-1])):
        return 0
    return next((column for column in corners if not table.is_numeric(column)), None)


def _is_square_beside_first(table: Table) -> bool:
    ends = np.array([table.floats(1)[0], table.floats(len(table))[-1]])
    if table.blank_rows and np.isnan(ends).all():
        return False  # a triangle whose first row is empty
    return not (ends > 1).any() and diagonals.is_zero(table.block(table.all[1:]))


def _are_ids(table: Table) -> bool:
    return bool(nameless.are_whole(table.floats(0)).all()) and table.is_unique(0)


def _may_be_labels(table: Table) -> bool:
    """Whether a first column with no telling name could be an index, as well as a site."""
    if len(table) < 2 or len(table.columns) < 2 or table.array is not None or not _are_ids(table):
        return False
    if table.headers and names.are_alike(table.header(0), table.headers[1:]):
        return False
    first, rest = table.floats(0), table.block(table.all[1:50])
    if len(table) == len(table.columns) and diagonals.is_zero_in_square(table.block(table.all)):
        return False
    is_named = first[0] == 1 and hints.at_sites(table.header(0), loosely=True)
    counts = (np.diff(first) == 1).all() and (len(table) > 2 or first[0] == 0 or is_named)
    known = rest[np.isfinite(rest)]
    if counts or not known.size:
        return bool(counts)
    # Were it a site like the others, its distances would be as often whole, and in their range.
    share = (nameless.are_whole(known).sum() + 1) / (known.size + 2)
    apart = len(table) > 2 and first.min() > 2 * known.max()
    ascends = len(table) > 5 and (np.diff(first) > 0).all()
    return bool(share ** len(table) < 0.02 or apart or ascends)
