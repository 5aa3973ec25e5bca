"""Multipliers to the last digit, from the linear programme of a small region.

Single precision leaves a bound some millionths short. Where optima are tied, no branching mends
that, as each child holds one of them. HiGHS only proposes; a pass certifies as ever.
"""

import numpy as np

from ..kernels import sparse_rows
from ..state.iterate import Iterate
from ..state.problem import Problem
from ..state.region import Region
from ..state.relaxations import PenaltyRange

_HEADROOM = 0.25  # of a multiplier's scale
_MOST_PAIRS = 150_000
_TYPICAL_COST = 1e3  # HiGHS's tolerances are absolute


def exact_multipliers(
    problem: Problem, region: Region, iterate: Iterate, gap: float
) -> np.ndarray | None:
    """Near those of `iterate`, which are within `gap`; None if the programme is too large."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, eye_array, hstack, vstack

    scale = problem.scales(iterate.multipliers, gap)
    caps = np.minimum(iterate.multipliers + _HEADROOM * scale, problem.ceiling)
    if len(region.opened):
        caps = np.minimum(caps, problem.evaluate(region.opened).nearest_cost)
    if problem.costs.row_bytes(region.free, caps) * len(region.free) > 200 * _MOST_PAIRS:
        return None
    site, client, cost = sparse_rows.pairs(problem.costs.rows(region.free, caps, np.float64), caps)
    if not 0 < len(site) <= _MOST_PAIRS:
        return None if len(site) else caps
    # A client pays its cap, less what its shares of sites save. Then come openness and count.
    phi, pairs, sites = PenaltyRange(problem.phi, region), len(site), len(region.free)
    slopes, each = phi.slopes[: sites - phi.fewest], np.arange(pairs)
    width, unit = pairs + sites + len(slopes), (caps[client] - cost).mean() / _TYPICAL_COST
    served = coo_array((np.ones(pairs), (client, each)), (len(caps), width))
    opened = coo_array((-np.ones(pairs), (each, site)), (pairs, width - pairs))
    found = linprog(
        np.concatenate([cost - caps[client], problem.opening[region.free], slopes]) / unit,
        vstack([served, hstack([eye_array(pairs), opened])]),
        np.append(np.ones(len(caps)), np.zeros(pairs)),
        np.repeat([[0.0, 1.0, -1.0]], [pairs, sites, len(slopes)], axis=1),
        [phi.fewest],
        bounds=np.repeat([[0, np.inf], [0, 1]], [pairs, width - pairs], axis=0),
        method="highs-ds",
        options={"time_limit": problem.runtime.seconds_left},
    )
    if found.status:
        return None
    return np.maximum(caps + unit * found.ineqlin.marginals[: len(caps)], 0.0)
