"""The index of an instance: plain arrays that the kernels read, built once and shared."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.boxes import build_boxes, kd_order, padded
from ..kernels.simd import LANES
from ..kernels.sparse_rows import aligned
from ..model.instance import Instance
from ..model.metrics import ABSOLUTE, ARC, EARTH_RADIUS_KM, METRICS, ROOT, SQUARE, Metric
from ..model.network import Network, rebuilt
from ..model.rule import Rule
from ..runtime import Runtime
from .network import index_network

MAX_TOTAL = 1e35  # sums must stay inside single precision
_MOST_NOISE = 1e-3
_DROWNING = 1e6  # times the usual step between a client's costs
_SAMPLE_CLIENTS = 8

Index = dict[str, np.ndarray]

_KEPT = "_index"  # among the instance's attributes
_PREFIX = "index."  # of the index's arrays in an export


def index_of(instance: Instance, runtime: Runtime | None = None) -> Index:
    """The index, which the instance keeps. The first caller's `runtime` builds it."""
    if _KEPT not in vars(instance):
        vars(instance)[_KEPT] = _build(instance, runtime or Runtime())
    return vars(instance)[_KEPT]


def with_floors(index: Index) -> Index:
    """The index with the distances as they were given. That takes a copy, if it has any floors."""
    if "floors" not in index or not index["floors"].any():
        return index
    floors = np.pad(index["floors"], (0, len(index["weights"]) - len(index["floors"])))
    values = aligned(len(index["values"]), np.float64)
    by_entry = floors.reshape(-1, LANES)[index["blocks"]]
    np.add(index["values"], by_entry.ravel(), out=values)
    values.flags.writeable = False
    return index | {"values": values}


def under_rule(instance: Instance, rule: Rule) -> Index:
    """The index's facts about all costs, as a service rule changes them."""
    index, steps = index_of(instance), rule.steps(instance.metric)
    farthest = index["farthest"][: instance.n_clients] + index.get("floors", 0.0)
    rates = steps.rates(farthest if index["complete"][0] else np.full_like(farthest, np.inf))
    if not (complete := np.isfinite(rates).all()):
        rates = steps.rates(np.minimum(farthest, steps.farthest))
    dearest = _dearest(instance, index["weights"][: len(rates)], rates)
    whole = index["whole" if rule.cover is None else "whole_amounts"][0] and dearest < 2**53
    return {name: index[name] for name in ("client_order", "site_order")} | {
        "farthest": np.pad(rates, (0, len(index["weights"]) - len(rates))),
        "complete": np.array([complete]),
        "whole": np.array([whole and (rule.unserved_cost or 0.0).is_integer()]),
    }


def export(instance: Instance) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A small header and plain arrays, index included, to place in shared memory."""
    values = instance._held()
    arrays = {k: v for k, v in values.items() if isinstance(v, np.ndarray) and v.dtype != object}
    header = {k: v for k, v in values.items() if k not in arrays}
    arrays |= {_PREFIX + name: array for name, array in index_of(instance).items()}
    return header | {"fingerprint": instance.fingerprint}, arrays


def restore(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Instance:
    """The inverse of `export`. It copies nothing, and the arrays may be read-only."""
    index = {k.removeprefix(_PREFIX): v for k, v in arrays.items() if k.startswith(_PREFIX)}
    values = dict(header)
    values.update((k, v) for k, v in arrays.items() if not k.startswith(_PREFIX))
    fingerprint = values.pop("fingerprint")
    instance = rebuilt(**values)
    vars(instance).update({"fingerprint": fingerprint, _KEPT: index})
    return instance


def _build(instance: Instance, runtime: Runtime) -> Index:
    """Clients and sites in an order that keeps neighbours together, and their distances.

    Every index has `client_order` and `site_order` (position -> input index), `weights` and
    `farthest` (by position, padded to whole blocks), and the flags `complete`, `whole` (of all
    costs) and `whole_amounts` (of weights and opening costs). Given distances are held less their
    client's `floors`.
    """
    if instance.points is not None:
        index = _index_points(instance, runtime)
    elif isinstance(instance, Network):
        index = index_network(instance)
    elif instance.matrix is not None:
        index = _index_matrix(instance.matrix, instance.weights)
    else:
        index = _index_pairs(instance)
    spare = (0, padded(instance.n_clients) - instance.n_clients)
    index["weights"] = np.pad(instance.weights[index["client_order"]], spare)
    index["farthest"] = np.pad(index["farthest"], spare)
    dearest = _dearest(instance, index["weights"], index["farthest"])
    index["whole_amounts"] = np.array([_whole(instance.weights) and _whole(instance.opening_costs)])
    index["whole"] = index["whole"] & index["whole_amounts"] & (dearest < 2**53)
    for array in index.values():
        array.flags.writeable = False
    return index


def _dearest(instance: Instance, weights: np.ndarray, farthest: np.ndarray) -> float:
    dearest = float((weights * farthest).sum() + instance.opening_costs.sum())
    if dearest > MAX_TOTAL:
        raise InputError(
            f"costs can add up to {dearest:.3g}, above the limit of {MAX_TOTAL:g}; "
            "use a larger unit"
        )
    return dearest


def _whole(values: np.ndarray) -> bool:
    return bool((np.floor(values) == values).all())


def _index_points(instance: Instance, runtime: Runtime) -> Index:
    assert instance.points is not None and instance.metric is not None
    metric = METRICS[instance.metric]
    clients = _embedded(instance.points, metric, runtime)
    client_order = kd_order(clients, runtime)
    boxes = build_boxes(clients, client_order, runtime)
    index = {"client_order": client_order, **boxes._asdict()}
    sites, site_axes = clients, boxes.axes
    if instance.sites is not None:
        sites = _embedded(instance.sites, metric, runtime)
        index["site_order"] = kd_order(sites, runtime)
        index["site_axes"] = site_axes = np.array(sites[index["site_order"]].T, order="C")
    else:
        index["site_order"] = client_order

    spans = np.maximum(
        site_axes.max(axis=1) - boxes.axes.min(axis=1),
        boxes.axes.max(axis=1) - site_axes.min(axis=1),
    )
    farthest = spans.sum() if metric.code == ABSOLUTE else np.square(spans).sum()
    if metric.code in (ROOT, ARC):
        farthest = np.sqrt(farthest) * (np.pi / 2 * EARTH_RADIUS_KM if metric.code == ARC else 1)
    rounded = instance.rounding != "none"
    exact = rounded or metric.code in (SQUARE, ABSOLUTE)
    exact = exact and not metric.noise and _whole(clients) and _whole(sites)
    whole, noise = rounded or exact, 0.0
    if rounded and not exact:  # what rounding the coordinates can have done to a distance
        size = max(np.abs(clients).max(), np.abs(sites).max()) * len(spans)
        slope = 2 * np.sqrt(farthest) if metric.code == SQUARE else 1.0
        noise = min(4 * (metric.noise * len(spans) or 2.0**-52 * size * slope), _MOST_NOISE)
    return index | {
        "noise": np.array([noise]),
        "farthest": np.full(len(clients), farthest * (1 + 1e-9) + rounded),
        "whole": np.array([whole]),
        "complete": np.array([True]),
    }


def _embedded(points: np.ndarray, metric: Metric, runtime: Runtime) -> np.ndarray:
    sample = metric.embed(first := points[:1])
    if sample is first:
        return points
    out = np.empty((len(points), sample.shape[1]))
    runtime.sliced(lambda part: np.copyto(out[part], metric.embed(points[part])), len(points))
    return out


def _floors(nearest: np.ndarray, weights: np.ndarray, rows: list[np.ndarray]) -> np.ndarray:
    """By client, a distance to take off all of its own, where that would drown the differences.

    `rows` are the distances of some clients.
    """
    lowest = (np.unique(row[np.isfinite(row)][:4096])[:2] for row in rows)
    steps = [pair[1] - pair[0] for pair in lowest if len(pair) == 2]
    nearest = np.where(np.isfinite(nearest), nearest, 0.0)
    steps = steps or nearest[nearest > 0].tolist()
    if not steps or not weights.any():
        return np.zeros(len(nearest))
    usual = np.quantile(steps, 0.25) * np.median(weights[weights > 0])
    return np.where(nearest * weights > _DROWNING * usual, nearest, 0.0)


def _index_matrix(matrix: np.ndarray, weights: np.ndarray) -> Index:
    n_clients, n_sites = matrix.shape
    width = padded(n_clients)
    values = aligned(n_sites * width, np.float64)
    table = values.reshape(n_sites, width)
    table[:, n_clients:] = np.inf
    # Clients that like the same few sites share blocks, which the working sets can then skip.
    anchors = matrix[:, :: max(1, n_sites // max(2, n_clients // LANES))]
    order = np.argsort(anchors.argmin(axis=1), kind="stable")
    farthest, whole, complete = np.empty(n_clients), True, True
    sample = matrix[:: n_clients // _SAMPLE_CLIENTS + 1]
    floors = _floors(matrix.min(axis=1), weights, list(sample))[order]
    for start in range(0, n_clients, 128):
        part = matrix[order[start : start + 128]]
        part -= floors[start : start + 128, None]
        finite = np.isfinite(part)
        table[:, start : start + len(part)] = part.T
        farthest[start : start + 128] = part.max(axis=1, where=finite, initial=0.0)
        whole, complete = whole and _whole(part), complete and bool(finite.all())
    return {
        "client_order": order,
        "site_order": np.arange(n_sites),
        "starts": np.arange(n_sites + 1) * (width // LANES),
        "blocks": np.tile(np.arange(width // LANES, dtype=np.int32), n_sites),
        "values": values,
        "floors": floors,
        "farthest": farthest,
        "whole": np.array([whole and _whole(floors)]),
        "complete": np.array([complete]),
    }


def _index_pairs(instance: Instance) -> Index:
    starts, sites, distances = instance.pair_starts, instance.pair_sites, instance.pair_distances
    assert starts is not None and sites is not None and distances is not None
    n_clients, n_sites = instance.n_clients, instance.n_sites
    finite = np.isfinite(distances)
    clients = np.repeat(np.arange(n_clients), np.diff(starts))[finite]
    given, sites, distances = distances, sites[finite], distances[finite]

    # Clients with the same nearest site share blocks, which keeps the blocks few and full.
    nearest, favourite = np.full(n_clients, np.inf), np.zeros(n_clients, np.int64)
    np.minimum.at(nearest, clients, distances)
    is_nearest = distances == nearest[clients]
    favourite[clients[is_nearest]] = sites[is_nearest]
    order = np.argsort(favourite, kind="stable")
    positions = np.argsort(order)[clients]
    sampled = range(0, n_clients, n_clients // _SAMPLE_CLIENTS + 1)
    rows = [given[starts[client] : starts[client + 1]] for client in sampled]
    floors, whole = _floors(nearest, instance.weights, rows), _whole(distances)
    distances = distances - floors[clients]

    n_blocks = padded(n_clients) // LANES
    keys, entries = np.unique(sites * n_blocks + positions // LANES, return_inverse=True)
    values = aligned(len(keys) * LANES, np.float64)
    values[:] = np.inf
    values[entries * LANES + positions % LANES] = distances
    farthest = np.zeros(n_clients)
    np.maximum.at(farthest, positions, distances)
    return {
        "client_order": order,
        "site_order": np.arange(n_sites),
        "starts": np.searchsorted(keys, np.arange(n_sites + 1) * n_blocks),
        "blocks": (keys % n_blocks).astype(np.int32),
        "values": values,
        "floors": floors[order],
        "farthest": farthest,
        "whole": np.array([whole]),
        "complete": np.array([len(distances) == n_clients * n_sites]),
    }
