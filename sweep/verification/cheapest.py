"""The lowest prices among many points, without pricing every site.

A distance is convex, so from a site `u` that lies `h` away from a site `c`, it is at least its
tangent at `c`. If `t` is a client's cost at `c` less its multiplier, and the tangent can move that
by `m`, the client adds at least `min(0, t)`, plus the tangent's change if `t < 0`, less
`max(0, m - |t|)`. Summed, that bounds the prices of a whole group of sites. A group is halved
until none of its sites can be among the cheapest, which are priced one by one.
"""

import heapq
from typing import NamedTuple

import numpy as np

from .distances import Points

FEW = 3  # sites in a group that are priced one by one
MARGIN = 1e-12  # of the sum of a bound's terms, for rounding errors
TIED = 1e-10  # of the same: a bound so near the threshold reaches it


class _Clients(NamedTuple):
    places: np.ndarray  # (dimension, clients)
    weights: np.ndarray
    multipliers: np.ndarray

    def taken(self, which: np.ndarray) -> "_Clients":
        return _Clients(*(array.take(which, axis=-1) for array in self))


def cheapest_prices(
    points: Points,
    weights: np.ndarray,
    multipliers: np.ndarray,
    opening: np.ndarray,
    free: np.ndarray,
    count: int,
) -> np.ndarray:
    """Lower bounds on the prices, which are exact for the `count` cheapest `free` sites.

    They are exact for all other sites too, unless the opening cost is infinite.
    """
    everyone = _Clients(np.array(points.clients.T, order="C"), weights, multipliers)
    everyone = everyone.taken(np.flatnonzero(multipliers > 0))
    prices = np.full(len(opening), -np.inf)
    for site in np.flatnonzero(~free & np.isfinite(opening)).tolist():
        prices[site] = opening[site] + _saving(points, everyone, site)
    lowest: list[float] = []  # negated, so that the dearest of them comes first
    stack = [(np.flatnonzero(free), everyone)]
    while stack:
        sites, clients = stack.pop()
        threshold = -lowest[0] if len(lowest) == count else np.inf
        sites = sites[prices[sites] < threshold]
        if len(sites) <= FEW:
            for site in sites.tolist():
                prices[site] = opening[site] + _saving(points, clients, site)
                (heapq.heappushpop if len(lowest) == count else heapq.heappush)(
                    lowest, -prices[site]
                )
            continue
        places = points.sites[sites]
        bounds, size, near = _bounded(points, clients, places)
        prices[sites] = bounds = np.maximum(prices[sites], opening[sites] + bounds)
        unsure = bounds < threshold - TIED * size
        if unsure.any():
            along = places[unsure, np.ptp(places[unsure], axis=0).argmax()]
            halves = np.array_split(sites[unsure][_halving(along)], 2)
            halves.sort(key=lambda half: -prices[half].mean() if len(half) else 0.0)
            clients = (
                clients if near.sum() > 0.9 * near.size else clients.taken(np.flatnonzero(near))
            )
            stack += [(half, clients) for half in halves]
    return prices


def _halving(values: np.ndarray) -> np.ndarray:
    return np.argpartition(values, len(values) // 2)


def _saving(points: Points, clients: _Clients, site: int) -> float:
    costs = points.distance(iter(points.sites[site][:, None] - clients.places)) * clients.weights
    return float(np.minimum(costs - clients.multipliers, 0).sum())


def _bounded(
    points: Points, clients: _Clients, places: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Bounds on the savings at these places, the size of their terms, and who can save at all."""
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    distances, slopes, directions = points.tangents(centre[:, None] - clients.places)
    offsets = places - centre
    lengths = points.lengths(offsets.T)
    radius = lengths.max()
    slopes *= clients.weights
    excess, moves = distances * clients.weights - clients.multipliers, slopes * radius
    near = excess < moves + MARGIN * (moves + clients.multipliers)
    gradient = np.einsum("ij,j", directions, np.where(excess < 0, slopes, 0.0))
    rim = np.maximum(moves - np.abs(excess), 0).sum()  # convex in the radius, and 0 at 0
    size = float(np.einsum("i,i", near * 1.0, moves + clients.multipliers))
    bounds = np.minimum(excess, 0).sum() + offsets @ gradient - rim * lengths / (radius or 1.0)
    return bounds - MARGIN * size, size, near
