"""A networkx graph, as a table of its edges. The attributes of its nodes are a second table."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError

from .. import names
from ..decoding import Opened
from ..grid import Graph
from ..options import Options
from ..table import Table
from . import frames, shapes

# The graph itself says where an edge leads, whatever these attributes say.
_ENDS = (*names.FROM, *names.TO, *names.TAIL, *names.HEAD)
_IDS = (*names.ID, *names.CLIENT, *names.SITE, *names.ROW_NUMBER)


def is_graph(content: Any) -> bool:
    return all(hasattr(content, name) for name in ("is_directed", "is_multigraph", "adj"))


def read(source: Opened, options: Options) -> Table:
    graph, name = source.content, source.name
    edges = list(graph.edges(data=True))
    if not edges:
        raise InputError(f"{name} has no edges")
    ends = {"from": [str(edge[0]) for edge in edges], "to": [str(edge[1]) for edge in edges]}
    attributes = _attributes([edge[2] for edge in edges], _ENDS)
    length = None if attributes else 2
    table = frames.tabulated(ends | (attributes or {"length": [1] * len(edges)}), name, 0)
    table.row_word = "edge"
    if not attributes:
        table.notes["lengths"] = "1 for each edge, as the graph gives none"
    clients, sites = _nodes(graph, name), _nodes(graph, name)
    table.graph = Graph(graph.is_directed(), clients.ids(0), length)
    if len(clients.columns) > 1:
        table.ends = clients, sites
    return table


def _nodes(graph: Any, name: str) -> Table:
    attributes = _attributes([own for _, own in graph.nodes(data=True)], _IDS)
    is_placed = "crs" in graph.graph and attributes.keys() >= {"x", "y"}  # as OSMnx makes them
    axes = [np.array(attributes.pop(axis), float) for axis in "xy" if is_placed]
    table = frames.tabulated({"node": [*map(str, graph)]} | attributes, f"the nodes of {name}", 0)
    table.row_word = "node"
    if is_placed:
        shapes.locate(table, axes, np.column_stack(axes), str(graph.graph["crs"]).upper())
    return table


def _attributes(records: list[dict[Any, Any]], barred: Iterable[str]) -> dict[str, list[Any]]:
    """Those that are numbers somewhere, if only as text."""
    keys = dict.fromkeys(key for record in records for key in record)
    found = {str(key): [record.get(key) for record in records] for key in keys}
    return {
        key: values
        for key, values in found.items()
        if names.plain(key) not in barred and any(map(_is_number, values))
    }


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return not isinstance(value, bool)
