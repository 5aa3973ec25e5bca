"""Whether a matrix has the sites in its rows, where `transpose` does not say."""

import re
from typing import NamedTuple

from .. import hints
from ..options import Options
from ..table import Table
from . import sides
from .borders import OF_CLIENTS, OF_SITES, Border


class Axes(NamedTuple):
    """A matrix's labels, without its border."""

    corner: str
    rows: list[str]
    columns: list[str]
    are_alike: bool  # whether the rows and the columns are the same places


def cause(table: Table, axes: Axes, border: Border, options: Options) -> str | None:
    """What shows that the sites are in the rows, in words; None if they are in the columns."""
    if options.transpose is not None:
        return "as --transpose says" if options.transpose else None
    if options.literal or options.symmetric or table.routed or axes.are_alike:
        return None
    for side, all_of_them, own, other in (
        (options.clients, True, axes.rows, axes.columns),
        (options.sites, False, axes.columns, axes.rows),
    ):
        fits, fits_across = (
            sides.lists(side, ids, all_of_them=all_of_them) for ids in (own, other)
        )
        if fits != fits_across:
            return None if fits else f"as the ids in {side.name} show"
    rows, columns = set(border.rows.values()), set(border.columns.values())
    first = re.split(r"[/\\]", axes.corner)[0]
    if rows & {*OF_SITES} or columns & {*OF_CLIENTS} or hints.at_clients(first):
        return None
    if rows & {*OF_CLIENTS} or columns & {*OF_SITES}:
        return "as its border shows"
    return _by_corner(table, first, axes)


def _by_corner(table: Table, corner: str, axes: Axes) -> str | None:
    """Stores and sites are clients as often as not, and so are warehouses that plants supply."""
    if not hints.at_sites(corner, loosely=True) or hints.are_sites(axes.columns, loosely=True):
        return None
    is_likely = len(axes.rows) < len(axes.columns) and not hints.may_be_clients(corner)
    if hints.at_sites(corner) or hints.are_clients(axes.columns) or is_likely:
        table.warn(
            f"the rows are taken as the sites, as {axes.corner!r} stands above their names;"
            " give --transpose to confirm that, or --no-transpose if they are the clients"
        )
        return "as its corner cell says"
    table.warn(
        f"the rows are taken as the clients, though {axes.corner!r} stands above their names;"
        " give --transpose if they are the sites, or --no-transpose to confirm"
    )
    table.guesses["transpose"] = False
    return None
