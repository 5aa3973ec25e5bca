"""An instance joined with a run's penalty, range of p and forced sites."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..costs.choice import costs_of
from ..costs.index import index_of, under_rule
from ..costs.net import Net
from ..costs.ruled import RuledCosts
from ..errors import InfeasibleError, InputError, unknown
from ..model import penalty
from ..model.instance import Instance
from ..model.rule import Rule
from ..model.settings import DEFAULT_GAP, Settings, unmasked
from ..runtime import Runtime

_DROWNING = 100.0  # times the most that all else can cost
_OUT_OF_SCALE = 1000.0
_STEEP, _MANY_CLIENTS = 10.0, 3000


class Region(NamedTuple):
    """The solutions that hold all `opened` sites, any `free` ones, and p_min to p_max in all."""

    free: np.ndarray
    opened: np.ndarray
    p_min: int
    p_max: int

    def at(self, p: int) -> "Region":
        return self._replace(p_min=p, p_max=p)

    @property
    def span(self) -> slice:
        """The region's part of an array indexed by p."""
        return slice(self.p_min, self.p_max + 1)


@dataclass(frozen=True, eq=False)
class Solution:
    sites: np.ndarray  # ascending
    cost: float  # service and opening; a client that no site reaches pays a high price
    total: float  # with the penalty
    feasible: bool
    nearest: np.ndarray  # by client: its site,
    distance: np.ndarray  # the distance to it,
    nearest_cost: np.ndarray  # and the costs at the nearest two
    second_cost: np.ndarray

    @property
    def p(self) -> int:
        return len(self.sites)

    def beats(self, other: "Solution") -> bool:
        return (not self.feasible, self.total) < (not other.feasible, other.total)


class Problem:
    """All numbering here is by position in the instance's index, and totals lack `offset`."""

    searches = True  # if not, only the leaves of the tree give solutions, which lays its cuts bare

    def __init__(self, instance: Instance, settings: Settings, runtime: Runtime) -> None:
        self.instance, self.settings, self.runtime = instance, settings, runtime
        opened, closed = _forced(instance, settings)
        p_min, p_max = _range_of_p(instance, settings, len(opened), len(closed))
        self.phi = np.full(instance.n_sites + 2, np.inf)  # by p
        span = slice(p_min, p_max + 1)
        self.phi[span] = (
            0.0 if settings.penalty is None else penalty.tabulate(settings.penalty, p_min, p_max)
        )

        index = index_of(instance, runtime)
        precise = settings.exact if settings.gap is None else settings.gap < DEFAULT_GAP
        self.rule = Rule.of(settings)
        self.costs = costs_of(instance, runtime, settings.memory_mb, precise, self.rule)
        if self.rule:
            index = under_rule(instance, self.rule)
        self.certifies = True  # false for a stand-in, whose bounds only steer
        self.spare_bytes = settings.memory_mb * 2**20 - self.costs.table_bytes
        self.client_order, self.site_order = index["client_order"], index["site_order"]
        self.opening = instance.opening_costs[self.site_order]
        self.whole = bool(index["whole"][0])  # every solution costs a whole number
        self.complete = bool(index["complete"][0])  # every site reaches every client
        self.sites_are_clients = instance.points is not None and instance.sites is None
        role = np.zeros(instance.n_sites, np.int8)
        role[opened], role[closed] = 1, -1
        role = role[self.site_order]
        self.allowed = np.flatnonzero(role >= 0)
        self.region = Region(np.flatnonzero(role == 0), np.flatnonzero(role > 0), p_min, p_max)

        # What a client pays at most. Where pairs are missing, that is the price of leaving it
        # out, so it must outweigh everything else.
        self._most = self.costs.weights * index["farthest"]
        self._set_constants_aside(index.get("floors"), span)
        self.dearest = float(self._most.sum() + self.opening.sum())  # of any solution
        if not self.complete:
            spread = min(float(np.ptp(self.phi[span])), 1e30)
            real = index.get("binding", np.arange(len(self._most)) < instance.n_clients)
            self._most = real * (2 * (self.dearest + spread) or 1.0)
        self.ceiling = self._most  # no multiplier need pass it
        # A client's usual cost, where its dearest ones are out of all proportion to that.
        self.usual_cost = None if self.complete else self.dearest / instance.n_clients
        self.demand = (self.ceiling > 0).astype(np.float64)
        weights = self.costs.weights
        self.relative_weights = np.where(weights > 0, weights / (weights.mean() or 1), self.demand)

    def _set_constants_aside(self, floors: np.ndarray | None, span: slice) -> None:
        """Take what all solutions pay out of the costs, where it would drown their differences."""
        self.floors = floors if floors is not None and floors.any() else None  # distances
        self.floor_cost = 0.0 if self.floors is None else float(np.sum(self.floor_costs))
        self.penalty, service = self.phi, float(self._most.sum())  # as it was given
        least = float(self.opening.min())
        self.site_floor = least if least > _DROWNING * service else 0.0
        if self.site_floor:
            self.opening = self.opening - least
            self.phi = self.phi + least * (np.arange(len(self.phi)) - span.start)
        lowest = float(self.phi[span].min())
        if abs(lowest) > _DROWNING * (service + self.opening.sum()) > 0:
            self.phi = self.phi - lowest
        else:
            lowest = 0.0
        self.offset = self.floor_cost + self.site_floor * span.start + lowest  # of every total

    @property
    def floor_costs(self) -> np.ndarray | float:
        return 0.0 if self.floors is None else self.floors * self.costs.weights[: len(self.floors)]

    def given_costs(self, costs: np.ndarray) -> np.ndarray:
        """Costs by p, with the constants that were set aside."""
        if not self.floor_cost and not self.site_floor:
            return costs
        return costs + (self.floor_cost + self.site_floor * np.arange(len(costs)))

    def given_multipliers(self, multipliers: np.ndarray) -> np.ndarray:
        """In the input's order, and for its own costs."""
        given = np.empty(self.instance.n_clients)
        given[self.client_order] = multipliers[: len(given)] + self.floor_costs
        return given

    def lower_ceilings(self, best: Solution) -> bool:
        """A value such as 1e9 for "no route" sets no scale once a solution avoids it.

        No multiplier need lie farther above its client's cheapest cost than that solution's total
        lies above the least conceivable. Says whether this changes the scale.
        """
        room = best.total - self.cheapest.sum() - self.phi.min()
        if not best.feasible or not 0 < _OUT_OF_SCALE * room < (self.ceiling - self.cheapest).max():
            return False
        self.ceiling = np.minimum(self.ceiling, self.cheapest + 2 * room)
        self.usual_cost = 3 * room / self.instance.n_clients
        return True

    def with_default_steps(self) -> "Problem":
        """The same problem, for a side search that the run's step parameters must not sway."""
        twin, settings = copy(self), self.settings
        twin.settings = Settings(seed=settings.seed, memory_mb=settings.memory_mb)
        return twin

    def sampled(self, points: np.ndarray, region: Region) -> "Problem":
        """The problem on some of its points, which must be its sites too, weighted up to match."""
        instance, chosen = self.instance, self.site_order[points]
        assert instance.points is not None
        sample = Instance(
            instance.weights[chosen] * (instance.n_clients / len(chosen)),
            self.opening[points],
            instance.points[chosen],
            metric=instance.metric,
            rounding=instance.rounding,
        )
        budget = self.settings.memory_mb
        counts = Settings(penalty=0, p_min=region.p_min, p_max=region.p_max, memory_mb=budget)
        counts = replace(counts, **self.rule._asdict())
        twin = Problem(sample, counts, self.runtime)
        twin.phi[twin.region.span] += self.phi[twin.region.span]
        return twin

    def evaluate(self, sites: np.ndarray) -> Solution:
        sites = np.sort(sites)
        nearest = self.costs.nearest(sites)
        first, second = self._weighted(nearest.first), self._weighted(nearest.second)
        if self.ceiling is not self._most:
            second = np.maximum(first, np.minimum(second, self.ceiling))
        cost = float(first.sum() + self.opening[sites].sum())
        feasible = self.complete or bool(
            np.isfinite(nearest.first[: self.instance.n_clients]).all()
        )
        total = cost + float(self.phi[len(sites)])
        return Solution(sites, cost, total, feasible, nearest.site, nearest.first, first, second)

    @cached_property
    def all_open(self) -> Solution:
        """Every allowed site at once, which gives each client's cheapest two costs."""
        return self.required(self.evaluate(self.allowed))

    def required(self, solution: Solution) -> Solution:
        """That of all allowed sites, which must reach every client."""
        if not solution.feasible:
            limit = self.rule.max_distance
            near = "" if limit is None else f" within max_distance = {limit:,.12g}"
            raise InfeasibleError(f"no allowed site can serve {self.unserved(solution)}{near}")
        return solution

    @cached_property
    def served_at_most(self) -> np.ndarray:
        """By client, the most that it pays unless it is left out."""
        return self.costs.edge if isinstance(self.costs, RuledCosts) else self._most

    @cached_property
    def net(self) -> Net | None:
        """None unless a client beyond `max_distance` is forbidden, or pays many times as much."""
        costs = self.costs
        if not isinstance(costs, RuledCosts) or not (self._most > _STEEP * costs.edge).any():
            return None
        self.all_open  # noqa: B018  (raises if some client has no site at all)
        return Net(costs.plain, self.instance.n_clients, self.allowed, costs.steps.farthest)

    @property
    def only_covers(self) -> bool:
        """Whether service is free, and so many clients need it that a net should stand for them."""
        many = self.instance.n_clients > _MANY_CLIENTS
        return many and not self.complete and self.net is not None and not self.served_at_most.any()

    @cached_property
    def cheapest(self) -> np.ndarray:
        """A cost that each client pays at least. No multiplier need lie below it."""
        if self.sites_are_clients and len(self.allowed) == self.instance.n_sites:
            return np.zeros(len(self.ceiling))
        return self.all_open.nearest_cost

    def unserved(self, solution: Solution) -> str:
        """The clients that a solution leaves out, in words."""
        missing = np.isinf(solution.distance[: self.instance.n_clients])
        ids = self.instance.client_ids[np.sort(self.client_order[missing])]
        more = f" and {len(ids) - 20} more" if len(ids) > 20 else ""
        return f"client{'s' * (len(ids) > 1)} {', '.join(ids[:20])}{more}"

    def _weighted(self, distances: np.ndarray) -> np.ndarray:
        costs = np.empty(len(distances))

        def task(part: slice) -> None:
            with np.errstate(invalid="ignore"):
                np.multiply(distances[part], self.costs.weights[part], out=costs[part])
            np.fmin(costs[part], self._most[part], out=costs[part])

        self.runtime.sliced(task, len(costs))
        return costs


def _forced(instance: Instance, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    opened = _site_indices(instance, unmasked(settings.force_open, instance))
    closed = _site_indices(instance, unmasked(settings.force_closed, instance))
    for site in set(opened) & set(closed):
        raise InputError(f"site {instance.site_ids[site]} is forced both open and closed")
    return np.array(opened, np.int64), np.array(closed, np.int64)


def _site_indices(instance: Instance, sites: tuple[str | int, ...]) -> list[int]:
    by_id = {}
    if any(isinstance(site, str) for site in sites):
        by_id = {name: index for index, name in enumerate(instance.site_ids.tolist())}
    indices = set()
    for site in sites:
        if isinstance(site, str) and site not in by_id:
            raise unknown("forced site", site, list(by_id)[:10_000])
        if isinstance(site, int) and not 0 <= site < instance.n_sites:
            raise InputError(f"forced site {site} is not an index from 0 to {instance.n_sites - 1}")
        indices.add(by_id[site] if isinstance(site, str) else site)
    return sorted(indices)


def _range_of_p(
    instance: Instance, settings: Settings, n_open: int, n_closed: int
) -> tuple[int, int]:
    low, high = settings.p or settings.p_min, settings.p or settings.p_max
    if settings.penalty is None and low is None and high is None:
        low = high = instance.default_p
        if low is None and not instance.opening_costs.any():
            raise InputError(
                "say how many sites to open (--p 10) or what their number costs "
                '(--penalty "5*p^2"); in Python and in a spec, p or penalty'
            )
    if settings.penalty is not None and (domain := penalty.domain(settings.penalty)):
        low, high = low or min(domain[0], high or domain[0]), high or max(domain[1], low or 1)
    available = instance.n_sites - n_closed
    if (low or 1) > available:
        closed = " that are not forced closed" if n_closed else ""
        raise InputError(f"p must be at least {low or 1}, but there are {available} sites{closed}")
    if high is not None and high < n_open:
        raise InputError(f"p must be at most {high}, but {n_open} sites are forced open")
    return max(low or 1, n_open), min(high or available, available)
