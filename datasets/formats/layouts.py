"""Tell what a table holds by its content, and hand it to the reader for that."""

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import names
from ..containers import opening
from ..decoding import Opened
from ..options import FORMATS, Options, require_only
from ..table import Table
from . import edges, matrix, pair_columns, pairs, points, roles

LAYOUTS = {
    "points": ("points", points.read),
    "matrix": ("distance matrix", matrix.read),
    "pairs": ("origin-destination table", pairs.read),
    "edges": ("edge list", edges.read),
}


def read(source: Opened, options: Options) -> Instance:
    sparse = opening.read_sparse(source)
    if sparse is not None:
        if options.format not in (None, "matrix"):
            raise InputError(f"{source.name} is a sparse matrix, not {options.format}")
        require_only(options, FORMATS["matrix"], f"{source.name}, a sparse matrix")
        instance = matrix.read_sparse(sparse, source.name, options)
        return instance._described(notes={"format": "sparse matrix"} | instance.notes)

    table = opening.read_table(source, options)
    layout = options.format or _layout(table, options)
    require_only(options, FORMATS[layout], f"{table.name}, read as --format {layout}")
    title, reader = LAYOUTS[layout]
    instance = reader(table, options)
    return instance._described(notes={"format": title} | instance.notes | table.notes)


def _layout(table: Table, options: Options) -> str:
    if options.coordinates or table.geometry:
        return "points"
    if options.directed is not None:
        return "edges"
    has_axes = bool(roles.named_axes(table))
    linked = (
        pair_columns.named_format(table)
        if not has_axes or pair_columns.distance_columns(table)
        else None
    )
    if options.client_column or options.site_column or options.distance:
        return linked or "pairs"
    if has_axes and linked and any(map(table.is_unique, table.named(names.CLIENT))):
        return "points"  # clients with their present site and the distance to it
    if linked or has_axes or options.metric:
        return linked or "points"
    return pair_columns.unnamed_format(table) or (
        "matrix" if matrix.recognises(table) else "points"
    )
