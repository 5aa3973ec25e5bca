"""Whether a table is a matrix of distances, where no flag says so."""

import re

import numpy as np

from pmsweep.solver.model.checks import without_round_off

from .. import diagonals, hints, names
from ..options import Options
from ..table import Table
from . import borders, roles, sides
from .matrix_columns import marked_label, site_columns

_SITE_NAME = re.compile(rf"({'|'.join(names.SITE_WORDS)})_?\w+|(s|dc)_?\d+")
_SMALLEST_DOUBTFUL_SQUARE = 4
_UNLIKE_SCALES = 20

_READINGS = {"for distances": {"format": "matrix"}, "for coordinates": {"format": "points"}}


def is_lettered(table: Table) -> bool:
    """Whether names such as U, V, X and Y in the header are places, as in a matrix of A to Z."""
    headers = table.headers or []
    repeats_rows = len(headers) == len(table) + 1 > 3 and table.distinct(0) == set(headers[1:])
    return (repeats_rows or "s,t,u,v,w,x,y" in ",".join(headers).lower()) and recognises(table)


def is_tableau(table: Table) -> bool:
    return borders.shows_matrix(table, marked_label(table))


def fits_side_tables(table: Table, options: Options) -> bool:
    """Points go with no table of clients, nor with one of sites that their header names."""
    label = marked_label(table)
    columns = site_columns(table, label, None)
    if not columns or not all(map(table.is_measured, columns[:50])):
        return False
    if options.clients is not None:
        return label is not None or len(options.clients) == len(table)
    headers, sites = [table.header(column) for column in columns], options.sites
    if label is None or sites is None or set(headers) <= set(sites.headers or ()):
        return False
    is_across = not roles.named_axes(sites) and not roles.numbered_axes(table)
    labels = [headers, table.text(label).to_pylist()][: 1 + is_across]
    return bool(table.headers) and any(sides.lists(sites, x, all_of_them=False) for x in labels)


def recognises(table: Table) -> bool:
    label = marked_label(table)
    columns = site_columns(table, label, None)
    if not columns or not all(map(table.is_measured, columns[:50])):
        return False
    if label is not None and table.headers and _is_labelled(table, label, columns):
        return True
    if len(columns) != len(table) or len(table) < 3:
        return False
    block = table.block(columns)
    if diagonals.is_zero_in_square(block):
        return True
    others = np.abs(block) + np.diag(np.full(len(block), np.inf))
    mirrored = np.allclose(block, block.T) and (block.diagonal() < others.min(axis=1)).all()
    one_sided = (np.triu(block, 1) > 0).any() != (np.tril(block, -1) > 0).any()
    if mirrored or (
        not _has_negatives(block) and (one_sided or len(table) >= _SMALLEST_DOUBTFUL_SQUARE)
    ):
        table.either("the table is square", _READINGS)
    return False


def _is_labelled(table: Table, label: int, columns: list[int]) -> bool:
    """Whether the header reads as the ids of sites, and not as the names of coordinates."""
    headers, corner = [table.header(column) for column in columns], table.header(label)
    if roles.is_nameless(table, columns):
        return False
    if roles.numbered_axes(table):
        # F1 and D1 are features and dimensions, but also facilities and depots.
        beside_names = names.plain(corner) in (*names.CLIENT, *names.ORIGIN) or (
            not corner and not table.is_numeric(label) and headers[0].isupper()
        )
        if beside_names and all(re.fullmatch(r"[fd]_?\d+", names.plain(x)) for x in headers):
            _doubt(table, columns)
        return False
    if table.distinct(label) >= set(headers) and len(headers) > 1:
        return True
    if all(_SITE_NAME.fullmatch(names.plain(header)) for header in headers):
        return True
    if any(names.plain(header) in names.KNOWN for header in headers if len(header) > 1):
        return False
    if re.search(r"[/\\]", corner) or names.plain(corner) in (*names.ORIGIN, *names.FROM):
        return True
    if any(np.isposinf(table.floats(column)).any() for column in columns):
        return True
    if len(headers) == 1 or (not corner and np.array_equal(table.floats(label), range(len(table)))):
        return False  # a DataFrame that was saved with its index
    short_names = all(len(header) == 1 or header.isdecimal() for header in headers)
    is_corner = not corner or (hints.at_sites(corner, loosely=True) and len(table) < len(columns))
    labelled = (is_corner and not table.is_numeric(label)) or (
        short_names and names.plain(corner) in ("", *names.CLIENT)
    )
    if labelled and _could_be_measures(table, label, columns):
        return _doubt(table, columns)
    return labelled


def _could_be_measures(table: Table, label: int, columns: list[int]) -> bool:
    """A blank corner is all that pandas and R write above the names of any table's rows."""
    headers = [table.header(column) for column in columns]
    words = set(map(names.plain, headers))
    if not words.isdisjoint(names.MEASURES) or words in names.AXIS_PAIRS:
        return True
    if all(header.islower() for header in headers) and not table.cell(0, label).islower():
        return True
    if any(re.search(r"[a-z]\.[A-Za-z]", header) for header in headers):  # R's names of variables
        return True
    positive = (values[values > 0] for values in map(table.floats, columns[:50]))
    scales = [np.median(values) for values in positive if len(values) > 2]
    return bool(scales) and bool(max(scales) > _UNLIKE_SCALES * min(scales))


def _has_negatives(block: np.ndarray) -> bool:
    return bool((without_round_off(block) < 0).any())


def _doubt(table: Table, columns: list[int]) -> bool:
    """Ask, unless the values settle it: distances have no sign, and a zero diagonal."""
    block = table.block(columns)
    if len(table) > 2 and diagonals.is_zero_in_square(block):
        return True
    if _has_negatives(block):
        return False
    points = {"for coordinates": {"format": "points", "coordinates": "all"}}
    table.either(f"{table.labels(columns, 4)} may be sites or measures", _READINGS | points)
