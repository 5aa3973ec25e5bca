"""The check of a bound by areas.

Give each client a cap, and divide the sites into areas, each of which may leave a client out for
its cap. A client then pays at least its cap, less what the areas save it. So each area is a problem
of its own, and the best way to share p among them bounds the whole.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .cases import Cases
from .claims import require
from .proof import Forced, Prover

SLACK = 1e-11  # of an area's caps, by which its cases may fall short of its claims


def bounds_by_areas(
    prover: Prover, caps: np.ndarray, areas: Sequence[Mapping[str, Any]], forced: Forced, most: int
) -> np.ndarray:
    """By p up to `most`, a bound on service and opening cost."""
    instance = prover.instance
    require(
        caps is not None and len(caps) == instance.n_clients and np.isfinite(caps).all(),
        "the proof's caps are not a number for each client",
    )
    require(
        all(area and all(v is not None for v in area.values()) for area in areas),
        "an area of the proof is malformed",
    )
    sites = np.concatenate([np.array(area["sites"], float) for area in areas])
    require(
        np.array_equal(np.sort(sites), np.setdiff1d(np.arange(instance.n_sites), forced.closed)),
        "the proof's areas do not hold every site once",
    )
    caps = prover.capped(caps)
    pairs = prover.pairs(caps)
    sums = np.append(0.0, np.full(most, np.inf))
    for area in areas:
        savings = _savings(prover, area, caps, pairs, forced)[: most + 1]
        shifted = [
            np.append(np.full(k, np.inf), sums[: most + 1 - k] + s) for k, s in enumerate(savings)
        ]
        sums = np.min(shifted, axis=0)
    return prover.settled(
        caps.sum() + sums - 1e-13 * (np.abs(caps).sum() + np.abs(np.minimum(sums, 0))),
        np.arange(most + 1),
    )


def _savings(
    whole: Prover,
    area: Mapping[str, Any],
    caps: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray],
    forced: Forced,
) -> np.ndarray:
    """By its number of open sites, a bound on what the area costs less what it saves."""
    sites, clients = np.array(area["sites"], np.int64), np.array(area["clients"], float)
    known = np.isin(clients, np.arange(len(caps))).all() and 0 < len(clients) == len(set(clients))
    require(known and len(sites), "an area of the proof is malformed")
    column, row = np.full(whole.instance.n_sites, -1), np.full(len(caps), -1)
    column[sites], row[clients.astype(int)] = np.arange(len(sites)), np.arange(len(clients))
    client, site, cost = (values[column[pairs[1]] >= 0] for values in pairs)
    limits, listed = caps[clients.astype(int)], row[client] >= 0
    require((limits >= 0).all(), "a cap of the proof is negative")
    matrix = np.repeat(limits[:, None], len(sites), axis=1)
    matrix[row[client[listed]], column[site[listed]]] = cost[listed]
    unlisted = (caps[client] - cost)[~listed].sum()  # no more can be saved on those

    prover = whole.area(sites, clients.astype(int), matrix, limits)
    held = Forced(tuple(np.flatnonzero(np.isin(sites, forced.open)).tolist()))
    vectors = [np.asarray(vector, float) for vector in area["certificates"]]
    fit = all(v.shape == clients.shape and np.isfinite(v).all() for v in vectors)
    require(fit, "an area's multipliers are not a number for each of its clients")
    bounds, cases = prover.bounds(np.array(vectors), held), Cases(prover, area["cases"], held)
    claims = np.array(area["claims"], float)
    require(
        len(claims) == len(sites) and np.isfinite(claims).all(), "an area of the proof is malformed"
    )
    least = np.append(0.0, claims - SLACK * limits.sum())
    cases.check(np.flatnonzero(bounds < least), least)
    savings = np.maximum(bounds, least)[1:] - limits.sum() - unlisted
    return np.append(np.inf if held.open else 0.0, savings)
