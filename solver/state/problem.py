"""An instance joined with a run's penalty, range of p and forced sites."""

import json
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from ..costs.choice import costs_of
from ..costs.index import index_of, under_rule
from ..costs.net import Net
from ..costs.ruled import RuledCosts
from ..errors import InfeasibleError
from ..model import penalty
from ..model.ids import of_clients
from ..model.instance import Instance
from ..model.method_options import MethodOptions
from ..model.rule import Rule
from ..model.settings import DEFAULT_GAP, Settings
from ..runtime import Runtime
from . import wishes
from .precision import Precision
from .region import Limits, Region

_DROWNING = 100.0  # times the most that all else can cost
_OUT_OF_SCALE = 1000.0
_STEEP, _MANY_CLIENTS = 10.0, 3000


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
    assignment: Any = None  # who is served where, if that does not follow from the sites

    @property
    def p(self) -> int:
        return len(self.sites)

    def beats(self, other: "Solution") -> bool:
        return (not self.feasible, self.total) < (not other.feasible, other.total)


class Problem:
    """All numbering here is by position in the instance's index, and totals lack `offset`."""

    default_options: ClassVar[Mapping[str, Any]] = {}  # where they are not those of `MethodOptions`

    def __init__(
        self, instance: Instance, settings: Settings, runtime: Runtime, limits: Limits | None = None
    ) -> None:
        """The `limits` number the sites as the instance does."""
        self.instance, self.settings, self.runtime = instance, settings, runtime
        self.options = _options(tuple(self.default_options.items()), settings.method_options)
        opened, closed = wishes.forced_sites(instance, settings)
        p_min, p_max = wishes.range_of_p(instance, settings, len(opened), len(closed))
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
        self.integral = bool(index["whole"][0])  # every solution costs a whole number
        self.complete = bool(index["complete"][0])  # every site reaches every client
        self.sites_are_clients = instance.points is not None and instance.sites is None
        role = np.zeros(instance.n_sites, np.int8)
        role[opened], role[closed] = 1, -1
        role = role[self.site_order]
        self.allowed = np.flatnonzero(role >= 0)
        limits = Limits(limits.among(self.site_order), limits.most) if limits else Limits()
        free, opened = np.flatnonzero(role == 0), np.flatnonzero(role > 0)
        self.region = Region(free, opened, p_min, p_max, limits)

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

    @cached_property
    def precision(self) -> Precision:
        always_feasible = self.complete and not self.region.limits.size
        dearest = np.inf if always_feasible else self.dearest
        return Precision(self.costs.relative_error, self.costs.error, self.integral, dearest)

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

    def own_multipliers(self, given: np.ndarray) -> np.ndarray:
        """The reverse of `given_multipliers`."""
        multipliers = np.zeros(len(self.ceiling))
        multipliers[: len(given)] = np.maximum(given[self.client_order] - self.floor_costs, 0.0)
        return multipliers

    def own_sites(self, given: np.ndarray) -> np.ndarray:
        """The positions of the sites that have these indices in the instance, ascending."""
        return np.flatnonzero(np.isin(self.site_order, given))

    def scales(self, multipliers: np.ndarray, gap: float) -> np.ndarray:
        """The size of move that is natural for each multiplier. It has the unit of the costs."""
        height = np.maximum(multipliers - self.cheapest, 0.0)
        least = 0.05 * (height.mean() or gap / len(height))
        return np.maximum(height, least * self.relative_weights)

    def has_loose_ceilings(self, best: Solution) -> bool:
        """A value such as 1e9 for "no route" sets no scale once a solution avoids it."""
        widest = (self.ceiling - self.cheapest).max()
        return best.feasible and 0 < _OUT_OF_SCALE * self._room_below(best) < widest

    def lower_ceilings(self, best: Solution) -> bool:
        """Do so if they are loose, and say whether they were."""
        if not self.has_loose_ceilings(best):
            return False
        self.ceiling = np.minimum(self.ceiling, self.cheapest + 2 * self._room_below(best))
        self.usual_cost = 3 * self._room_below(best) / self.instance.n_clients
        return True

    def _room_below(self, best: Solution) -> float:
        """No multiplier need lie farther than this above its client's cheapest cost."""
        return float(best.total - self.cheapest.sum() - self.phi.min())

    def with_default_steps(self) -> "Problem":
        """The same problem, for a side search that the run's step parameters must not sway."""
        twin = copy(self)
        twin.settings = Settings(
            seed=self.settings.seed, method_options=self.settings.method_options
        )
        return twin

    def side_problem(self, instance: Instance, **keywords: Any) -> Self:
        """Another problem that this run solves on its way, within the run's own budget."""
        settings = Settings(
            seed=self.settings.seed,
            memory_mb=max(int(self.spare_bytes) >> 20, 1),
            method_options=self.settings.method_options,
            **keywords,
        )
        return type(self)(instance, settings, self.runtime)

    def stand_in(self, instance: Instance, region: Region, **keywords: Any) -> Self:
        """A side problem with this one's penalty, over the region's range of p."""
        counts = {"penalty": 0, "p_min": region.p_min, "p_max": region.p_max}
        twin = self.side_problem(instance, **counts, **keywords)
        twin.phi[twin.region.span] += self.phi[twin.region.span]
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
        return self.stand_in(sample, region, **self.rule._asdict())

    def evaluate(self, sites: np.ndarray, assignment: Any = None) -> Solution:
        """The solution that opens these sites, with the `assignment` of an earlier one if given."""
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
        ids = of_clients(self.instance)[np.sort(self.client_order[missing])]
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


@lru_cache(maxsize=64)
def _options(defaults: tuple[tuple[str, Any], ...], given: str | None) -> MethodOptions:
    return MethodOptions.of(**dict(defaults) | json.loads(given or "{}"))
