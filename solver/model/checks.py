"""Turn what a caller passes into read-only arrays, or say what is wrong with it and where."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from .ids import held

# Single precision steers the search, so squares and sums of these must stay inside its range.
MAX_COORDINATE = 1e15
MAX_AMOUNT = 1e30

RADIANS = (
    "all lie within a few degrees of (0, 0), so they look like radians; haversine takes degrees"
    " here, unlike scikit-learn's, and numpy.degrees converts them"
)


def coordinates(name: str, values: Any, metric: str) -> np.ndarray:
    points = _numbers(name, values)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or 0 in points.shape:
        raise InputError(f"{name} must be rows of coordinates, not of shape {points.shape}")
    _require(name, points, np.isfinite(points), "a finite number")
    _require(name, points, np.abs(points) <= MAX_COORDINATE, f"within ±{MAX_COORDINATE:g}")
    if metric == "haversine":
        if points.shape[1] != 2:
            raise InputError(f"haversine needs latitude and longitude, not {points.shape[1]} axes")
        in_range = np.abs(points) <= (90, 360)
        _require(name, points, in_range, "a latitude within ±90 or a longitude within ±360")
    if metric == "cosine" and not points.any(axis=1).all():
        row = int(np.argmin(points.any(axis=1)))
        raise InputError(f"{name}[{row}] is all zero, so it has no cosine distance")
    return _frozen(points)


def look_like_radians(points: np.ndarray) -> bool:
    """Whether latitudes and longitudes all lie in the sea off West Africa, as radians would."""
    sample = points[:: 1 + len(points) // 10_000]
    is_within = (np.abs(sample[:, 0]) <= np.pi / 2) & (abs(sample[:, 1] - np.pi / 2) <= 1.5 * np.pi)
    return bool(is_within.all() and (sample != np.round(sample, 2)).any())


def amounts(name: str, values: Any, count: int, default: float) -> np.ndarray:
    array = _numbers(name, default if values is None else values)
    if array.ndim == 0:
        array = np.full(count, array)
    if array.shape != (count,):
        raise InputError(f"{name} must have {count} values, not shape {array.shape}")
    _require(name, array, (array >= 0) & (array <= MAX_AMOUNT), f"from 0 to {MAX_AMOUNT:g}")
    return _frozen(array)


def limits(capacities: Any, loads: Any, n_clients: int, n_sites: int) -> dict[str, Any]:
    """The `Instance` fields of these names. An infinite capacity is kept as the largest amount."""
    if capacities is None:
        if loads is not None:
            raise InputError("loads have no effect without capacities; give those too")
        return {}
    finite = np.minimum(_numbers("capacities", capacities), MAX_AMOUNT)
    return {
        "capacities": amounts("capacities", finite, n_sites, default=0.0),
        "loads": None if loads is None else amounts("loads", loads, n_clients, default=0.0),
    }


def ids(name: str, values: Iterable[Any] | None, count: int) -> np.ndarray | None:
    if values is None:
        return None
    texts = [str(value) for value in values]
    if len(texts) != count:
        raise InputError(f"{name} must have {count} values, not {len(texts)}")
    if len(set(texts)) < count:
        first: dict[str, int] = {}
        for position, text in enumerate(texts):
            if first.setdefault(text, position) != position:
                raise InputError(f"{name} has {text!r} twice, at {first[text]} and {position}")
    return _frozen(held(texts))


def distances(
    matrix: Any, rounded: Callable[[np.ndarray], np.ndarray]
) -> tuple[tuple[int, int], dict[str, Any]]:
    """The shape of a dense or sparse matrix, and the `Instance` fields that hold it."""
    wanted = f"from 0 to {MAX_AMOUNT:g}, or infinity for an unreachable pair"
    sparse = hasattr(matrix, "tocoo")
    table: Any = matrix.tocoo() if sparse else _numbers("matrix", matrix)
    if len(table.shape) != 2 or 0 in table.shape:
        raise InputError(f"matrix must be clients by sites, not of shape {table.shape}")
    if not sparse:
        table = without_round_off(table)
        _require("matrix", table, _is_distance(table), wanted)
        if table.shape[0] == table.shape[1]:
            own = np.arange(len(table))
            _spare_diagonal(table, (own, own), rounded)
        return table.shape, {"matrix": _frozen(rounded(table))}

    order = np.lexsort((table.col, table.row))
    clients, sites = table.row[order], table.col[order]
    values = without_round_off(_numbers("matrix", table.data[order]))
    repeated = np.append(False, (np.diff(clients) == 0) & (np.diff(sites) == 0))[: len(values)]
    for at in np.flatnonzero(repeated | ~_is_distance(values))[:1]:
        fault = "is stored twice" if repeated[at] else f"is {values[at]}; it must be {wanted}"
        raise InputError(f"matrix[{clients[at]}, {sites[at]}] {fault}")
    if table.shape[0] == table.shape[1]:
        _spare_diagonal(values, clients == sites, rounded)
    starts = np.searchsorted(clients, np.arange(table.shape[0] + 1))
    return table.shape, {
        "pair_starts": _frozen(starts.astype(np.int64)),
        "pair_sites": _frozen(sites.astype(np.int64)),
        "pair_distances": _frozen(rounded(values)),
    }


def round_off(distances: np.ndarray) -> float:
    """How far from zero arithmetic can leave a zero among these.

    That is single precision's error at a scale of 1, or double's at the largest distance. It stays
    far below 1 beside any big M, as -1 often stands for "no route".
    """
    largest = float(np.max(distances, where=np.isfinite(distances), initial=0))
    return max(1e-6 * min(largest, 1), min(1e-12 * largest, 1e-3))


def without_round_off(distances: np.ndarray) -> np.ndarray:
    """With zero for each distance that only round-off puts below it."""
    negative = distances < 0
    if not negative.any():
        return distances
    return np.where(negative & (distances >= -round_off(distances)), 0.0, distances)


def _spare_diagonal(
    distances: np.ndarray, diagonal: Any, rounded: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Round-off above zero does no harm, unless rounding up would make it 1."""
    own = distances[diagonal]
    if (rounded(own) > 2 * own).any():
        distances[diagonal] = np.where(own <= round_off(distances), 0.0, own)


def _is_distance(values: np.ndarray) -> np.ndarray:
    return (values >= 0) & ((values <= MAX_AMOUNT) | np.isinf(values))


def _numbers(name: str, values: Any) -> np.ndarray:
    """A private float64 copy, so that later edits by the caller cannot falsify the index."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values have no order")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a regular array of numbers: {error}") from None


def _require(name: str, values: np.ndarray, holds: np.ndarray, wanted: str) -> None:
    if not holds.all():
        place = np.unravel_index(np.argmin(holds), holds.shape)
        where = ", ".join(map(str, place))
        raise InputError(f"{name}[{where}] is {values[place]}; it must be {wanted}")


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
