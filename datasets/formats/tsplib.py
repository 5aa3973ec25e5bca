"""TSPLIB files (G. Reinelt, "TSPLIB 95"): coordinates or a matrix, and CVRPLIB's demands."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.checks import MAX_COORDINATE
from pmsweep.solver.model.instance import Instance

from .. import limits
from ..options import FORMATS, Options, require_only
from . import capacities
from .listing import Listing

_KEYWORD = re.compile(
    r"^[^\S\n]*(?:(?P<section>[A-Z_]+_SECTION|EOF)\b[^\S\n]*:?"
    r"|(?P<key>[A-Z_]+)[^\S\n]*:(?P<value>.*))",
    re.MULTILINE | re.IGNORECASE,
)
_SIGNATURE = re.compile(
    r"^[^\S\n]*(DIMENSION[^\S\n]*:|EDGE_WEIGHT_TYPE[^\S\n]*:|NODE_COORD_SECTION)", re.M | re.I
)
_PROMISE = "what DIMENSION announces"
_DEMANDS = "DEMAND_SECTION"
_ROUTING = ("CAPACITY", "DEPOT_SECTION", "TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION")


def _pseudo_euclidean(points: np.ndarray) -> np.ndarray:
    x, y = points.T
    return np.sqrt(((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / 10)


def _geographical(points: np.ndarray) -> np.ndarray:
    """Kilometres between points in degrees.minutes, with TSPLIB's own pi and radius."""
    degrees = np.trunc(points)
    latitude, longitude = (3.141592 * (degrees + 5 * (points - degrees) / 3) / 180).T
    q1 = np.cos(longitude[:, None] - longitude)
    q2, q3 = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    return 6378.388 * np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1))


class Kind(NamedTuple):
    axes: int
    rounding: str
    metric: str | Callable[[np.ndarray], np.ndarray]  # ours, or a formula that fills a matrix


KINDS = {
    "EUC_2D": Kind(2, "nearest", "euclidean"),
    "EUC_3D": Kind(3, "nearest", "euclidean"),
    "CEIL_2D": Kind(2, "ceil", "euclidean"),
    "MAN_2D": Kind(2, "nearest", "manhattan"),
    "MAN_3D": Kind(3, "nearest", "manhattan"),
    "ATT": Kind(2, "ceil", _pseudo_euclidean),
    "GEO": Kind(2, "ceil", _geographical),
}

# Layout -> (the triangle that it lists row by row, its distance from the diagonal).
# One triangle by columns is the other by rows.
TRIANGLES: dict[str, tuple[Callable[..., tuple[np.ndarray, ...]], int]] = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


class Document:
    """The keywords and the sections of a file."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._text = text
        self._parts: dict[str, tuple[re.Match[str], int]] = {}
        marks = list(_KEYWORD.finditer(text))
        for mark, end in zip(marks, [m.start() for m in marks[1:]] + [len(text)], strict=False):
            self._parts[(mark["section"] or mark["key"]).upper()] = mark, end

    def __contains__(self, key: str) -> bool:
        return key in self._parts

    def place(self, key: str) -> str:
        return f"{self.name}, row {self._row(key)}"

    def value(self, key: str) -> str:
        return self._part(key)[0]["value"].strip().upper()

    def choice(self, key: str, valid: list[str]) -> str:
        if self.value(key) not in valid:
            raise InputError(f"{self.place(key)}: {unknown(key, self.value(key), valid)}")
        return self.value(key)

    def section(self, key: str) -> Listing:
        mark, end = self._part(key)
        return Listing(self._text[mark.end() : end], self.name, self._row(key))

    def _row(self, key: str) -> int:
        return self._text.count("\n", 0, self._part(key)[0].start()) + 1

    def _part(self, key: str) -> tuple[re.Match[str], int]:
        if key not in self._parts:
            raise InputError(f"{self.name} has no {key}; it is cut off, or not a TSPLIB file")
        return self._parts[key]


def is_tsplib(text: str) -> bool:
    return _SIGNATURE.search(text[:20_000]) is not None


def read(text: str, name: str, options: Options) -> Instance:
    document = Document(text, name)
    n = _dimension(document)
    kind = document.choice("EDGE_WEIGHT_TYPE", [*KINDS, "EXPLICIT"])
    _, own_rounding, metric = KINDS.get(kind, Kind(0, "none", np.asarray))
    rounding = options.rounding or own_rounding
    notes = {"rounding": rounding if options.rounding else f"{rounding} (the rule of {kind})"}
    is_weighted = _is_weighted(document, options)
    if is_weighted:
        notes["weights"] = f"{_DEMANDS} (--weight none leaves it out)"
    used = "CAPACITY" * capacities.asks_for_own(options)
    if unused := [key for key in _ROUTING if key in document and key != used]:
        notes["not used"] = ", ".join(unused)
    if isinstance(metric, str):
        limits.require_points(n, document.place("DIMENSION"))
        ids, points = _nodes(document, n, KINDS[kind].axes)
        weights = _demands(document, ids) if is_weighted else None
        instance = Instance.from_points(
            points, weights, metric=options.metric or metric, rounding=rounding, client_ids=ids
        )
        return _with_capacities(instance._described(notes=notes), document, ids, options)

    require_only(options, FORMATS["tsplib"] - {"metric"}, f"{name}, whose distances are {kind}")
    limits.require_matrix(n, n, document.place("DIMENSION"))
    if kind == "EXPLICIT":
        ids, matrix = list(range(1, n + 1)), _explicit(document, n)
    else:
        ids, points = _nodes(document, n, KINDS[kind].axes)
        matrix = metric(points)
    if kind == "GEO" and not options.rounding:
        matrix = np.floor(matrix + 1)
    # A tour never stays put, so files hold anything here: GEO gives 1, and ATSP files 9999.
    np.fill_diagonal(matrix, 0)
    weights = _demands(document, ids) if is_weighted else None
    instance = Instance.from_matrix(
        matrix, weights, rounding=rounding, client_ids=ids, site_ids=ids
    )
    instance = instance._described(notes={"metric": f"TSPLIB {kind}"} | notes)
    return _with_capacities(instance, document, ids, options)


def _with_capacities(
    instance: Instance, document: Document, ids: list[int], options: Options
) -> Instance:
    """A routing file's vehicle stands for a site."""

    def own() -> np.ndarray:
        if not re.fullmatch(r"[0-9]{1,29}(\.[0-9]*)?", text := document.value("CAPACITY")):
            raise InputError(f"{document.place('CAPACITY')}: {text[:40]!r} is not a capacity")
        return np.array(float(text))

    if options.capacity is None or _DEMANDS not in document:
        return instance
    return capacities.with_own(instance, options, own, _demands(document, ids))


def _dimension(document: Document) -> int:
    text = document.value("DIMENSION")
    if not re.fullmatch(r"0*[1-9][0-9]{0,99}", text):
        place = document.place("DIMENSION")
        raise InputError(f"{place}: DIMENSION must be a whole number from 1, not {text[:40]!r}")
    return int(text)


def _nodes(document: Document, n: int, axes: int) -> tuple[list[int], np.ndarray]:
    listing = document.section("NODE_COORD_SECTION")
    listing.require_width(axes + 1)
    listing.require_count(n * (axes + 1), _PROMISE)
    rows = np.arange(n * (axes + 1)).reshape(n, -1)
    ids = _node_numbers(listing, rows[:, 0])
    points = listing.values[rows[:, 1:]]
    listing.require(rows[:, 1:], np.abs(points) <= MAX_COORDINATE, f"within ±{MAX_COORDINATE:g}")
    return ids.tolist(), points


def _is_weighted(document: Document, options: Options) -> bool:
    given = (options.weight or "").lower()
    if given not in ("", "none") and not (
        _DEMANDS in document and _DEMANDS.lower().startswith(given)
    ):
        raise InputError(
            f"--weight {options.weight} does not apply to {document.name}: the weights of a TSPLIB"
            f" file are its {_DEMANDS}, or none"
        )
    return _DEMANDS in document and given != "none"


def _demands(document: Document, ids: list[int]) -> np.ndarray:
    listing = document.section(_DEMANDS)
    listing.require_width(2)
    listing.require_count(2 * len(ids), _PROMISE)
    rows = np.arange(2 * len(ids)).reshape(-1, 2)
    nodes = _node_numbers(listing, rows[:, 0])
    listing.require(rows[:, 0], np.isin(nodes, ids), "the number of a node")
    order = np.argsort(nodes)
    return listing.amounts(rows[:, 1], "a demand")[order[np.searchsorted(nodes[order], ids)]]


def _node_numbers(listing: Listing, positions: np.ndarray) -> np.ndarray:
    ids = listing.whole(positions, "a node number", 0, 10**15)
    first = np.zeros(len(ids), dtype=bool)
    first[np.unique(ids, return_index=True)[1]] = True
    listing.require(positions, first, "a new node number: an earlier row has it")
    return ids


def _explicit(document: Document, n: int) -> np.ndarray:
    layout = document.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *TRIANGLES])
    listing = document.section("EDGE_WEIGHT_SECTION")
    if layout == "FULL_MATRIX":
        listing.require_count(n * n, _PROMISE)
        return listing.amounts(np.arange(n * n), "a distance").reshape(n, n)
    indices, offset = TRIANGLES[layout]
    listing.require_count(n * (n + 1) // 2 - abs(offset) * n, _PROMISE)
    rows, columns = indices(n, offset)
    matrix = np.zeros((n, n))
    matrix[rows, columns] = listing.amounts(np.arange(len(rows)), "a distance")
    return matrix + matrix.T
