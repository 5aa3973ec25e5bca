"""Large neighbourhood search: solve a few neighbouring sites and their clients afresh."""

import numpy as np

from ...state.iterate import Iterate
from ...state.problem import Problem
from ...state.region import Region
from ..assignment.planner import Planner
from ..model import LEFT_OUT, Model, Plan
from ..subproblem import Subproblem

_CANDIDATES = 12  # for each open site
_GAIN = 1e-7  # of a neighbourhood's cost; less is not worth a search
_NOISE = 0.02  # of what a site is worth: how far a dive's opening costs are off
_EVENNESS = 0.5  # of the mean gap: what each site gets towards being a seed
_PARTNERS = 6  # that are considered as a second patch
_TWO_PATCHES = 0.3  # so often it has two parts, between which a site can move


class Neighbourhoods:
    """All is numbered as in `model`, whose sites include those of the plan."""

    def __init__(
        self,
        model: Model,
        held: np.ndarray,
        phi: np.ndarray,
        iterate: Iterate,
        prices: np.ndarray,
        rng: np.random.Generator,
        problem: Problem,
    ) -> None:
        """`phi` is infinite at each p that is not allowed. `prices` are those at `iterate`."""
        self._model, self._held, self._phi, self._iterate = model, held, phi, iterate
        self._prices, self._rng, self._problem = prices, rng, problem
        self._anchors = _anchors(model, iterate.multipliers)
        self.work = 0.0  # pairs visited, about

    def around(
        self, plan: Plan, seed: int, size: int, nodes: int, temperature: float
    ) -> Plan | None:
        """A better plan that differs in about `size` open sites near `seed`, if one is found.

        With `temperature`, it may be dearer by about so much.
        """
        model, labels = self._model, np.empty(len(self._model.loads), np.int64)
        labels[plan.clients] = plan.owners
        inside = self._patch(plan, labels, seed, size)
        if self._rng.random() < _TWO_PATCHES:
            # Of a few second patches, the one whose want of sites best offsets the first's.
            inside, openness = self._patch(plan, labels, seed, size // 2), self._iterate.openness
            seeds = self._rng.choice(plan.sites, _PARTNERS).tolist()
            unions = [inside | self._patch(plan, labels, each, size // 2) for each in seeds]
            homes = labels[self._anchors]
            inside = min(unions, key=lambda both: abs(openness[both[homes]].sum() - both.sum()))
        sites = self._candidates(plan, inside, labels)
        reached = np.zeros(len(model.loads), np.bool_)
        if (is_out := (plan.owners == LEFT_OUT) & (plan.costs > 0)).any():
            reached[model.below(sites, model.unserved_costs).clients] = True
        parts = inside[plan.owners] | (is_out & reached[plan.clients])
        shares = np.bincount(plan.clients[parts], plan.shares[parts], len(model.loads))
        if not shares.any():
            return None
        clients, opened = np.flatnonzero(shares), np.flatnonzero(inside)
        cost = float((plan.shares[parts] * plan.costs[parts]).sum() + model.opening[opened].sum())
        rest = len(plan.sites) - len(opened)
        phi = self._phi[rest : rest + len(sites) + 1] - self._phi[len(plan.sites)]
        cost += temperature * self._rng.exponential()
        found = self._solved(sites, clients, shares, phi, cost, inside[sites], nodes)
        return None if found is None else _merged(plan, parts, inside, found, clients, shares)

    def seeds(self, plan: Plan, count: int) -> list[int]:
        """Open sites at random, the likelier the more of the gap lies with their clients."""
        model, iterate = self._model, self._iterate
        excess = plan.shares * (plan.costs - iterate.multipliers[plan.clients])
        owners = np.maximum(plan.owners, 0)[served := plan.owners != LEFT_OUT]
        gaps = np.bincount(owners, excess[served], len(model.capacities)) + model.opening
        gaps = np.maximum(gaps[plan.sites] + iterate.count_price, 0.0)
        gaps += _EVENNESS * gaps.mean() or 1.0
        return self._rng.choice(plan.sites, count, p=gaps / gaps.sum()).tolist()

    def _patch(self, plan: Plan, labels: np.ndarray, site: int, size: int) -> np.ndarray:
        """A mask of open sites that grows from one, towards those whose clients it reaches."""
        model, multipliers = self._model, self._iterate.multipliers
        inside = np.zeros(len(model.capacities) + 1, np.bool_)
        pulls, noise = np.zeros(len(inside)), self._rng.uniform(0.4, 1, len(inside))
        pulls[plan.sites] = 1e-9
        for _ in range(size):
            inside[site], row = True, slice(model.starts[site], model.starts[site + 1])
            clients = model.clients[row]
            nearness = multipliers[clients] / (multipliers[clients] + model.costs[row] + 1e-300)
            np.add.at(pulls, labels[clients], nearness**2)
            pulls[LEFT_OUT] = 0.0
            site = int((pulls * noise * ~inside).argmax())
            if inside[site] or not pulls[site]:
                break
        return inside

    def _candidates(self, plan: Plan, inside: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Its open sites, and the cheapest closed ones that lie among their clients."""
        near = inside[labels[self._anchors]] | (labels[self._anchors] == LEFT_OUT)
        near[plan.sites] = False
        closed, opened = np.flatnonzero(near), np.flatnonzero(inside)
        if len(closed) > (most := _CANDIDATES * len(opened)):
            ranks = np.argsort(np.argsort(self._prices[closed])) * self._rng.uniform(
                0, 1, len(closed)
            )
            ranks[labels[self._anchors[closed]] == LEFT_OUT] += len(closed) / 4
            closed = closed[np.argsort(ranks)[:most]]
        return np.union1d(opened, closed)

    def _solved(
        self,
        sites: np.ndarray,
        clients: np.ndarray,
        shares: np.ndarray,
        phi: np.ndarray,
        cost: float,
        is_open: np.ndarray,
        nodes: int,
    ) -> Plan | None:
        outer, held, own = self._model, self._held[sites], shares[clients]
        rows = outer.below(sites, np.where(shares > 0, np.inf, 0.0))
        model = rows._replace(
            clients=(np.cumsum(shares > 0, dtype=np.int32) - 1)[rows.clients],
            costs=rows.costs * shares[rows.clients],
            loads=outer.loads[clients] * own,
            unserved_costs=outer.unserved_costs[clients] * own,
        )
        allowed = np.flatnonzero(np.isfinite(phi[1:])) + 1
        span = max(int(allowed[0]), int(held.sum())), int(allowed[-1])
        multipliers, price = self._iterate.multipliers[clients] * own, self._iterate.count_price
        openness = (self._iterate.openness[sites] + is_open) / 2
        part = Subproblem(self._problem, model, phi, cost, cost + abs(price) * is_open.sum(), _GAIN)
        region = Region(np.flatnonzero(~held), np.flatnonzero(held), *span)
        tree, solver = part.tree()
        root = tree.plant(region, Iterate(multipliers, openness, price))
        tree.step()
        if not tree.is_done:
            worth = multipliers.sum() / is_open.sum()
            solver.dive(root, _NOISE * worth * self._rng.standard_normal(len(sites)))
        for _ in range(nodes - 1):
            if not tree.is_done:
                tree.step()
        self.work += solver.work + 10 * len(outer.loads)
        if part.best is None:
            return None
        return Planner(model, self._problem.runtime).improved(part.best, ~held).renamed(sites)


def _anchors(model: Model, multipliers: np.ndarray) -> np.ndarray:
    """By site, the client that is most at home there."""
    anchors = np.zeros(len(model.capacities), np.int64)
    for site in np.flatnonzero(np.diff(model.starts)).tolist():
        row = slice(model.starts[site], model.starts[site + 1])
        clients = model.clients[row]
        anchors[site] = clients[
            ((model.costs[row] + 1e-200) / (multipliers[clients] + 1e-250)).argmin()
        ]
    return anchors


def _merged(
    plan: Plan,
    parts: np.ndarray,
    inside: np.ndarray,
    new: Plan,
    clients: np.ndarray,
    shares: np.ndarray,
) -> Plan:
    """The plan with `new` in place of those parts and sites. `new` numbers only `clients`."""
    served, kept = clients[new.clients], ~inside[plan.sites]
    return Plan(
        np.append(plan.sites[kept], new.sites),
        np.append(plan.clients[~parts], served),
        np.append(plan.owners[~parts], new.owners),
        np.append(plan.shares[~parts], new.shares * shares[served]),
        np.append(plan.costs[~parts], new.costs / shares[served]),
        np.append(plan.tolls[kept], new.tolls),
    )
