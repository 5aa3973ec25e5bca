"""The cost of a solution and the bound of multipliers, in plain numpy."""

from typing import NamedTuple

import numpy as np

_ROOM_SLACK = 1e-11  # of a capacity
_SHARE_SLACK = 1e-11  # of a client
_MOST_PACKINGS = 2000


class Solution(NamedTuple):
    """The open sites, and each part of a client that one of them serves."""

    medians: np.ndarray
    clients: np.ndarray
    sites: np.ndarray
    shares: np.ndarray

    def site_loads(self, case):
        return np.bincount(self.sites, self.shares * case.loads[self.clients], case.n_sites)

    def left_out(self, case):
        shares = 1 - np.bincount(self.clients, self.shares, case.n_clients)
        return np.where(np.abs(shares) > _SHARE_SLACK, shares, 0.0)

    def of_parts(self, by_median):
        """From an array of clients by medians, the entry of each part."""
        return by_median[self.clients, np.searchsorted(self.medians, self.sites)]


def nearest_solution(case, medians):
    """Each client goes to its cheapest open site, unless leaving it out is cheaper."""
    costs = case.costs(medians)
    least = costs.min(axis=1)
    served = np.flatnonzero(np.isfinite(least) & (least <= case.unserved_costs))
    return Solution(medians, served, medians[costs.argmin(axis=1)[served]], np.ones(len(served)))


def violations(case, solution):
    """Every way in which the solution is not allowed."""
    medians = solution.medians
    if (np.diff(medians) <= 0).any() or not np.isin(medians, np.arange(case.n_sites)).all():
        return ["the medians are not distinct sites in ascending order"]
    if not np.isin(solution.sites, medians).all():
        return ["a closed site serves a client"]
    left_out = solution.left_out(case)
    broken = {
        "too few or too many sites are open, in all or of the forced ones": any(
            not limit.least <= np.isin(medians, limit.sites).sum() <= limit.most
            for limit in case.all_limits
        ),
        "a client goes to a site that may not serve it": np.isinf(
            solution.of_parts(case.costs(medians))
        ).any(),
        "a share is not positive": (solution.shares <= 0).any(),
        "a client is served more than once": (left_out < 0).any(),
        "a client that must be served is left out": np.isinf(
            case.unserved_costs[left_out > 0]
        ).any(),
        "a client is split": not case.split and (solution.shares != 1).any(),
        "a site is overloaded": case.capacities is not None
        and (solution.site_loads(case) > case.capacities * (1 + _ROOM_SLACK)).any(),
    }
    return [words for words, is_broken in broken.items() if is_broken]


def cost_parts(case, solution):
    """The service cost, the opening cost and the penalty of an allowed solution."""
    left_out = solution.left_out(case)
    service = solution.shares @ solution.of_parts(case.costs(solution.medians))
    service += left_out[left_out > 0] @ case.unserved_costs[left_out > 0]
    opening = case.opening_costs[solution.medians].sum()
    return float(service), float(opening), float(case.penalty_at([len(solution.medians)])[0])


def proven_bound(case, certificates, slack):
    """Theorem 2: the least over p of the best bound of any certificate, plus the penalty.

    `slack` is added before an integral cost is rounded up, so that round-off cannot lose a unit.
    """
    certificates = np.minimum(certificates, case.unserved_costs)  # no client pays more
    prices = np.tile(case.opening_costs, (len(certificates), 1))
    integral = not case.split and _is_integral(case.opening_costs, case.unserved_costs)
    dearest = _finite(case.unserved_costs)  # for each client, the most that it can pay
    for sites in case.blocks():
        costs = case.costs(sites)
        dearest = np.maximum(dearest, _finite(costs).max(axis=1))
        integral = integral and _is_integral(np.minimum(costs, case.unserved_costs[:, None]))
        for row, multipliers in zip(prices, certificates, strict=True):
            row[sites] -= _savings(case, np.maximum(multipliers[:, None] - costs, 0), sites)

    opened = np.array(case.keywords.get("force_open", []), int)
    free = np.setdiff1d(np.arange(case.n_sites), [*opened, *case.keywords.get("force_closed", [])])
    counts = len(opened) + np.arange(len(free) + 1)
    fixed = certificates.sum(axis=1) + prices[:, opened].sum(axis=1)
    bounds = np.column_stack([fixed, np.sort(prices[:, free])]).cumsum(axis=1).max(axis=0)
    allowed = (case.p_min <= counts) & (counts <= case.p_max)
    # A bound above the dearest conceivable solution shows that there is none.
    opening = np.append(case.opening_costs[opened].sum(), -np.sort(-case.opening_costs[free]))
    allowed &= bounds <= dearest.sum() + opening.cumsum()
    if case.capacities is not None:  # fewer sites than can hold the load have no solution
        rooms = np.append(case.capacities[opened].sum(), -np.sort(-case.capacities[free])).cumsum()
        allowed &= rooms * (1 + _ROOM_SLACK) >= case.loads[np.isinf(case.unserved_costs)].sum()
    bounds = np.maximum(bounds, 0) + slack  # no cost is negative
    bounds = np.ceil(bounds) if integral else bounds
    return float((bounds[allowed] + case.penalty_at(counts[allowed])).min(initial=np.inf))


def _finite(values):
    return np.where(np.isfinite(values), values, 0)


def _is_integral(*arrays):
    return all((array == np.floor(array)).all() for array in arrays)


def _savings(case, gains, sites):
    """For each site, the most that clients who fit it together can gain there."""
    if case.capacities is None:
        return gains.sum(axis=0)
    packed = _split_knapsack if case.split else _knapsack
    return [
        own[case.loads == 0].sum()
        + packed(*(each[(own > 0) & (case.loads > 0)] for each in (own, case.loads)), room)
        for own, room in zip(gains.T, case.capacities[sites], strict=True)
    ]


def _split_knapsack(gains, loads, room):
    order = np.argsort(-gains / loads)
    gains, loads = gains[order], loads[order]
    return gains @ np.clip((room - (loads.cumsum() - loads)) / loads, 0, 1)


def _knapsack(gains, loads, room):
    """By the list of packings that no lighter one beats (Nemhauser and Ullmann).

    A list that grows too long is thinned. That can only lose gains and so raise the bound: the
    check is then more lenient, and never raises a false alarm.
    """
    if loads.sum() <= room:
        return gains.sum()
    used, gained = np.zeros(1), np.zeros(1)
    for gain, load in zip(gains, loads, strict=True):
        fits = used + load <= room
        used, gained = np.append(used, used[fits] + load), np.append(gained, gained[fits] + gain)
        order = np.argsort(used, kind="stable")
        used, gained = used[order], gained[order]
        better = np.append(True, gained[1:] > np.maximum.accumulate(gained)[:-1])
        kept = np.flatnonzero(better)[:: 1 + better.sum() // _MOST_PACKINGS]
        used, gained = used[kept], gained[kept]
    return gained.max()
