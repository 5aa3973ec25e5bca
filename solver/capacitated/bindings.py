"""Who may be served where in a node: the pairs that are left, and the clients that are bound."""

from typing import NamedTuple

import numpy as np

from ..state.decisions import PairDecision
from ..state.iterate import by_site
from ..state.region import Region
from .model import LEFT_OUT, Model, Plan

_SHORT = 1e-9  # of the load: capacities that lack more of it cannot hold it


class Bindings(NamedTuple):
    """A client that is bound to a site has no pairs or load, and its unserved cost is its cost."""

    model: Model
    homes: np.ndarray  # by client: the site that it is bound to, or LEFT_OUT

    @classmethod
    def of(cls, model: Model) -> "Bindings":
        return cls(model, np.full(len(model.loads), LEFT_OUT))

    @property
    def nbytes(self) -> int:
        """Under split assignment, all nodes share the root's pairs."""
        return (12 * len(self.model.costs) + 24 * len(self.homes)) * self.model.single

    def usable(self, region: Region) -> np.ndarray:
        """A mask of the pairs whose site is not closed."""
        is_live = by_site(region.sites, 1.0, len(self.model.capacities)) > 0
        return np.repeat(is_live, np.diff(self.model.starts))

    def completed(self, plan: Plan) -> Plan:
        """A plan for the model, with the bound clients at their sites."""
        homes = self.homes[plan.clients]
        return plan._replace(owners=np.where(homes == LEFT_OUT, plan.owners, homes))

    def after(self, decision: PairDecision) -> "Bindings":
        model = self.model
        row = slice(*model.starts[decision.site : decision.site + 2])
        pair = row.start + np.flatnonzero(model.clients[row] == decision.client)
        if decision.serves:
            return self._binding(pair)
        return self._replace(model=model.keeping(np.arange(len(model.costs)) != pair[0]))

    def propagated(self, region: Region | None) -> "tuple[Bindings, Region] | None":
        """Bind each client that has one site left, and drop the p that cannot hold the load.

        None if no solution remains. Each turn binds a client, so the turns come to an end.
        """
        known = self
        while region and (known.model.capacities >= 0).all():
            if (region := known._with_room(region).tightened()) is None:
                break
            model, usable = known.model, known.usable(region)
            ways = np.bincount(model.clients[usable], minlength=len(model.loads))
            ways[np.isfinite(model.unserved_costs)] = 2
            if not ways.all():
                break
            forced = np.flatnonzero(usable & (ways[model.clients] == 1))
            if not (len(forced) and model.single):
                return known, region
            known = known._binding(forced)
            region = region.deciding(np.intersect1d(known.homes, region.free), is_open=True)
        return None

    def _with_room(self, region: Region) -> Region:
        model = self.model
        needed = model.loads[np.isinf(model.unserved_costs)].sum() * (1 - _SHORT)
        largest = -np.sort(-model.capacities[region.free])
        holds = model.capacities[region.opened].sum() + np.cumsum(np.append(0.0, largest))
        fewest = len(region.opened) + int(np.searchsorted(holds, needed))
        return region._replace(p_min=max(region.p_min, fewest))

    def _binding(self, pairs: np.ndarray) -> "Bindings":
        """With these pairs, of different clients, served. A capacity may fall below zero."""
        model = self.model
        clients, sites = model.clients[pairs], np.searchsorted(model.starts, pairs, "right") - 1
        left = model.capacities - np.bincount(sites, model.loads[clients], len(model.capacities))
        loads, unserved, homes = model.loads.copy(), model.unserved_costs.copy(), self.homes.copy()
        loads[clients], unserved[clients], homes[clients] = 0.0, model.costs[pairs], sites
        kept = (homes[model.clients] == LEFT_OUT) & (loads[model.clients] <= left[model.owners])
        model = model.keeping(kept)._replace(loads=loads, unserved_costs=unserved, capacities=left)
        return Bindings(model, homes)
