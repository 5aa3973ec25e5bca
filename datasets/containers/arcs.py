"""Road networks in the text formats of research: DIMACS's shortest paths, and TNTP."""

import re

import pyarrow.compute as pc

from pmsweep.solver.errors import InputError

from .. import names
from ..decoding import Opened, first_lines
from ..grid import Graph
from ..options import Options
from ..table import Table
from . import delimited

_PROBLEM = re.compile(r"^ *p[ \t]+sp[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]*$", re.MULTILINE)
_ARC = re.compile(r"a\s+\d+\s+\d+\s+\S+\s*")
_METADATUM = re.compile(r"^[ \t]*<([A-Z ]+)>[ \t]*(.*)", re.MULTILINE)
_TNTP_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_SPARE_NODES = 1000


def is_dimacs(text: str, options: Options) -> bool:
    """Some files have no line `p sp nodes arcs`, and only the arcs."""
    lines = [line for line in first_lines(text, 200) if line.split()[0] != "c"]
    if lines and _PROBLEM.match(lines[0]):
        return True
    is_table = options.coordinates or options.client_column or options.site_column
    is_open = options.format in (None, "edges") and not is_table
    return is_open and len(lines) > 1 and all(map(_ARC.fullmatch, lines))


def read_dimacs(source: Opened, options: Options) -> Table:
    """Each `a tail head length` is a one-way arc."""
    problem = _PROBLEM.search(source.content)
    table = _rows(source, re.sub(r"(?m)^ *(?:c(?:[ \t].*)?|p[ \t].*)$", "", source.content))
    if len(table.columns) != 4:
        raise InputError(f"{source.name}, row {table.rows[0]}: an arc is `a tail head length`")
    if (row := pc.index(pc.equal(table.columns[0], "a"), False).as_py()) >= 0:
        table.fail(row, 0, "an arc's row begins with `a`")
    table.headers, table.columns, table.positions = (
        ["tail", "head", "length"],
        table.columns[1:],
        (),
    )
    count, arcs = map(int, problem.groups()) if problem else (None, None)
    table.graph = Graph(True, _nodes(table, count, arcs), length=2)
    table.notes["container"] = "DIMACS arcs"
    return table


def is_tntp(text: str) -> bool:
    return re.search(r"<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>", text[:2000]) is not None


def read_tntp(source: Opened, options: Options) -> Table:
    """Each link is one-way, and the nodes below `FIRST THRU NODE` only start and end trips."""
    facts = {key: value.strip() for key, value in _METADATUM.findall(source.content)}
    if "TOTAL OD FLOW" in facts or re.search(r"(?m)^\s*Origin\s+\d", source.content):
        raise InputError(f"{source.name} is a TNTP table of trips; give the network's file, _net")

    def fact(key: str) -> int | None:
        if key in facts and not re.fullmatch(r"-1|\d{1,18}", facts[key]):
            raise InputError(f"{source.name}: <{key}> must be a whole number, not {facts[key]!r}")
        return int(facts[key]) if facts.get(key, "-1") != "-1" else None

    table = _rows(source, re.sub(r"(?m)^[ \t]*<.*|~.*|;", "", source.content))
    if len(table.columns) < 4:
        raise InputError(f"{source.name}, row {table.rows[0]}: a link has no length")
    table.headers, table.positions = _tntp_headers(source.content, len(table.columns)), ()
    nodes = _nodes(table, fact("NUMBER OF NODES"), fact("NUMBER OF LINKS"))
    first_through = fact("FIRST THRU NODE") or 0
    zones = sum(int(node) < first_through for node in nodes)
    length = next(iter(table.named(["length"])), 3)
    table.graph = Graph(True, nodes, length, zones)
    table.notes["container"] = "TNTP links"
    table.guesses["distance"] = table.header(length)
    return table


def _tntp_headers(text: str, width: int) -> list[str]:
    """Those of the last comment that has as many, or else the standard's."""
    for comment in reversed(re.findall(r"(?m)^[ \t]*~(.*)", text[:20_000])):
        for mark in ("\t", None):
            cells = [names.plain(cell) for cell in comment.split(mark) if names.plain(cell)]
            if len(cells) == width and "length" in cells:
                return cells
    return [*_TNTP_COLUMNS.split(), *[""] * width][:width]


def _rows(source: Opened, text: str) -> Table:
    """All but the arcs is blank in `text`, so that the rows keep their numbers."""
    table = delimited.read(source._replace(content=text), Options(delimiter=" ", header_row=0))
    if "title rows skipped" in table.notes:
        row = table.notes["title rows skipped"].partition(",")[0]
        raise InputError(f"{source.name}, row {row}: this is neither an arc nor a comment")
    return table


def _nodes(table: Table, count: int | None, arcs: int | None) -> list[str]:
    """The nodes in order. They are numbered from 1, or from 0 in a file that has such a node."""
    if arcs is not None and arcs != len(table):
        fault = "it is cut off" if len(table) < arcs else "the data goes on after them"
        raise InputError(f"{table.name} announces {arcs:,} arcs and has {len(table):,}; {fault}")
    for end in (0, 1):
        is_node = pc.match_substring_regex(table.columns[end], "^(0|[1-9][0-9]{0,17})$")
        if (row := pc.index(is_node, False).as_py()) >= 0:
            table.fail(row, end, f"{table.cell(row, end)[:40]!r} is not the number of a node")
    used = sorted(map(int, table.distinct(0) | table.distinct(1)))
    first = min(used[0], 1)
    if count is not None and not len(used) <= count <= len(used) + len(table) + _SPARE_NODES:
        raise InputError(f"{table.name} announces {count:,} nodes, but its arcs join {len(used):,}")
    is_counted = count is not None and used[-1] < first + count
    return [*map(str, range(first, first + (count or 0)) if is_counted else used)]
