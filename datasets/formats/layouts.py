"""Tell what a table holds by its content, and hand it to the reader for that."""

from dataclasses import replace

from pmsweep.solver.errors import InputError

from .. import names
from ..containers import opening
from ..decoding import Opened
from ..options import FORMATS, Options, require_only
from ..reading import BORDER, CLIENTS, MAIN, SITES, Reading
from ..table import Table
from . import (
    condensed,
    edges,
    matrix,
    matrix_signs,
    nameless,
    pair_columns,
    pairs,
    points,
    roles,
    side_tables,
)

LAYOUTS = {
    "points": ("points", points.read),
    "matrix": ("distance matrix", matrix.read),
    "pairs": ("origin-destination table", pairs.read),
    "edges": ("edge list", edges.read),
}


def read(source: Opened, given: Options) -> Reading:
    sparse = opening.read_sparse(source)
    if sparse is not None:
        if given.format not in (None, "matrix"):
            raise InputError(f"{source.name} is a sparse matrix, not {given.format}")
        require_only(given, FORMATS["matrix"], f"{source.name}, a sparse matrix")
        options = side_tables.opened(given, None)
        instance = matrix.read_sparse(sparse, source.name, options)
        instance = instance._described(notes={"format": "sparse matrix"} | instance.notes)
        return Reading(instance, source.name, given, None, _tables(None, options))

    table = opening.read_table(source, given)
    options = side_tables.opened(given, table)
    own = "matrix" if table.routed else "edges" if table.graph else None
    if table.routed:
        options = replace(options, distance=None)
    layout = options.format or own or _layout(table, options)
    if table.graph and layout != "edges":
        raise InputError(f"{table.name} is a network, so it cannot be read as --format {layout}")
    asked = replace(given, distance=options.distance)
    require_only(asked, FORMATS[layout], f"{table.name}, read as --format {layout}")
    if layout != "matrix":
        table.refuse_totals()
    title, reader = LAYOUTS[layout]
    instance = reader(table, options)
    instance = instance._described(notes={"format": title} | instance.notes | table.notes)
    return Reading(instance, table.name, given, None if own else layout, _tables(table, options))


def _tables(main: Table | None, options: Options) -> dict[str, Table]:
    parts = {
        MAIN: main,
        BORDER: main and main.border,
        CLIENTS: options.clients,
        SITES: options.sites,
    }
    return {part: table for part, table in parts.items() if table is not None}


def _layout(table: Table, options: Options) -> str:
    is_long = options.client_column or options.site_column or options.distance
    if (options.coordinates and options.clients is None) or (
        table.geometry and not table.geometry_yields and not is_long
    ):
        return "points"
    if options.directed is not None:
        return "edges"
    if not (is_long or options.metric) and matrix_signs.is_lettered(table):
        return "matrix"
    has_axes = bool(roles.named_axes(table))
    linked = (
        pair_columns.named_format(table)
        if not has_axes or pair_columns.distance_columns(table)
        else None
    )
    if is_long:
        return _long(table, linked or "pairs", options)
    if has_axes and linked and any(map(table.is_unique, table.named(names.CLIENT))):
        return "points"  # clients with their present site and the distance to it
    if not linked and (has_axes or options.metric or table.geometry_fault):
        return "points"
    if linked := linked or pair_columns.unnamed_format(table):
        return _long(table, linked, options)
    is_half = options.symmetric and not nameless.lists_pairs(table, list(table.all))
    is_matrix = options.transpose or (not options.literal and matrix_signs.is_tableau(table))
    if is_half or is_matrix or matrix_signs.fits_side_tables(table, options):
        return "matrix"
    if matrix_signs.recognises(table):
        return "matrix"
    if options.symmetric is not None or options.missing:
        readings = {"for a row for each client": {"format": "matrix"}} | pair_columns.READINGS
        table.either("the layout of these distances does not show", readings)
    condensed.doubt(table)
    return "points"


def _long(table: Table, layout: str, options: Options) -> str:
    """A network needs no --symmetric, so beside that flag only a list of all pairs is plain."""
    if layout == "pairs" or options.symmetric is None:
        return layout
    length = pair_columns.find_distance(table, options, fallback=("weight",))
    tail, head, _ = pair_columns.find_ends(table, options, {length})
    ids, ends = pair_columns.places(table, tail, head)
    if not pair_columns.is_complete(ends, len(ids)):
        table.ask(
            "give --format pairs if a pair that is not listed is unreachable, or --format edges in"
            " place of --symmetric for paths over a network"
        )
    return "pairs"
