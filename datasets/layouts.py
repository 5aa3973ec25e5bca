"""Tell what a table holds by its content, and hand it to the reader for that."""

from importlib import import_module

from pmsweep.datasets import containers, links, matrix, names, roles
from pmsweep.datasets.contents import Source
from pmsweep.datasets.options import FORMATS, Options, require_only
from pmsweep.datasets.table import Table
from pmsweep.solver.errors import InputError
from pmsweep.solver.instance import Instance

# Each is read by the module of the same name.
TITLES = {
    "points": "points",
    "matrix": "distance matrix",
    "pairs": "origin-destination table",
    "edges": "edge list",
}


def read(source: Source, options: Options) -> Instance:
    sparse = containers.read_sparse(source)
    if sparse is not None:
        if options.format not in (None, "matrix"):
            raise InputError(f"{source.name} is a sparse matrix, not {options.format}")
        require_only(options, FORMATS["matrix"], f"{source.name}, a sparse matrix")
        instance = matrix.read_sparse(sparse, source.name, options)
        return instance._described(notes={"format": "sparse matrix"} | instance.notes)

    table = containers.read_table(source, options)
    layout = options.format or _layout(table, options)
    require_only(options, FORMATS[layout], f"{table.name}, read as --format {layout}")
    instance = import_module(f"{__package__}.{layout}").read(table, options)
    return instance._described(notes={"format": TITLES[layout]} | instance.notes | table.notes)


def _layout(table: Table, options: Options) -> str:
    if options.coordinates or table.geometry:
        return "points"
    if options.directed is not None:
        return "edges"
    has_axes = bool(roles.named_axes(table))
    linked = links.named_format(table) if not has_axes or links.distance_columns(table) else None
    if options.client_column or options.site_column or options.distance:
        return linked or "pairs"
    if has_axes and linked and any(map(table.is_unique, table.named(names.CLIENT))):
        return "points"  # clients with their present site and the distance to it
    if linked or has_axes or options.metric:
        return linked or "points"
    return links.unnamed_format(table) or ("matrix" if matrix.recognises(table) else "points")
