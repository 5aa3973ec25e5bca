"""A problem with capacities as plain arrays: the pairs that matter, site by site.

The whole problem, a node of its tree and a neighbourhood of its solution all take this form.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from ..kernels.simd import LANES, at
from ..kernels.sparse_rows import Rows

LEFT_OUT = -1


class Model(NamedTuple):
    starts: np.ndarray  # by site, its first pair; and the end
    clients: np.ndarray  # by pair
    costs: np.ndarray  # of serving the whole client
    loads: np.ndarray  # by client
    unserved_costs: np.ndarray  # what it costs to leave one out; infinity forbids that
    capacities: np.ndarray  # by site, with its margin
    margins: np.ndarray  # for rounding errors in sums of loads
    opening: np.ndarray
    single: bool  # whether a client must go whole to one site

    @property
    def owners(self) -> np.ndarray:
        """By pair, its site."""
        return np.repeat(np.arange(len(self.capacities)), np.diff(self.starts))

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The site, the client and the cost of each."""
        return self.owners, self.clients, self.costs

    def below(
        self, sites: np.ndarray, caps: np.ndarray, tolls: np.ndarray | None = None
    ) -> "Model":
        """Those sites, with the pairs that fit and, toll included, cost less than their cap."""
        out = self._without_pairs(sites, int((self.starts[sites + 1] - self.starts[sites]).sum()))
        _copy_below(self, sites, caps, np.zeros(len(sites)) if tolls is None else tolls, out)
        return out._trimmed()

    def filled(self, sites: np.ndarray, rows: Rows, caps: np.ndarray) -> "Model":
        """The same from stored rows of costs, one for each of `sites`."""
        out = self._without_pairs(sites, rows.entries * LANES)
        _copy_rows(rows, caps, out)
        return out._trimmed()

    def spread(self, sites: np.ndarray, whole: "Model") -> "Model":
        """With all the sites of `whole`, of which its own are those at `sites`, which ascend."""
        sizes = np.zeros(len(whole.capacities) + 1, np.int64)
        sizes[sites + 1] = np.diff(self.starts)
        return whole._replace(starts=np.cumsum(sizes), clients=self.clients, costs=self.costs)

    def keeping(self, pairs: np.ndarray) -> "Model":
        """Without the pairs at which this mask is false."""
        starts = np.append(0, np.cumsum(pairs))[self.starts]
        return self._replace(starts=starts, clients=self.clients[pairs], costs=self.costs[pairs])

    def _without_pairs(self, sites: np.ndarray, size: int) -> "Model":
        pairs = np.zeros(len(sites) + 1, np.int64), np.empty(size + 1, np.int32), np.empty(size + 1)
        by_site = self.capacities[sites], self.margins[sites], self.opening[sites]
        return Model(*pairs, self.loads, self.unserved_costs, *by_site, self.single)

    def _trimmed(self) -> "Model":
        size = self.starts[-1]
        return self._replace(clients=self.clients[:size], costs=self.costs[:size])


def joined(models: list[Model]) -> Model:
    """Their sites one after another."""
    ends = np.cumsum(np.concatenate([np.diff(each.starts) for each in models]))
    names = "clients", "costs", "capacities", "margins", "opening"
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in models]) for name in names
    }
    return models[0]._replace(starts=np.append(0, ends), **parts)


class Plan(NamedTuple):
    """Open sites, and the parts in which the clients are served."""

    sites: np.ndarray
    clients: np.ndarray  # by part; every client has at least one
    owners: np.ndarray  # its site, or LEFT_OUT
    shares: np.ndarray
    costs: np.ndarray  # of the whole client there; infinity where it had to be served, and is not
    tolls: np.ndarray  # by open site: what one more unit of room would save

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.costs).all())

    def cost(self, opening: np.ndarray) -> float:
        return float((self.shares * self.costs).sum() + opening[self.sites].sum())

    def renamed(self, sites: np.ndarray) -> "Plan":
        """With `sites[u]` for each site u."""
        return self._replace(
            sites=sites[self.sites], owners=np.append(sites, LEFT_OUT)[self.owners]
        )

    def slots(self, sites: int) -> np.ndarray:
        """By client, the position among the open sites of its main one, or -1."""
        positions = np.full(sites + 1, -1)
        positions[self.sites] = np.arange(len(self.sites))
        return positions[self.owners[self.main_parts()]]

    def main_parts(self) -> np.ndarray:
        """By client, its largest part."""
        order = np.lexsort((self.shares, self.clients))
        return order[np.append(np.diff(self.clients[order]) != 0, True)]


@kernel
def _copy_below(
    model: Model, sites: np.ndarray, caps: np.ndarray, tolls: np.ndarray, out: Model
) -> None:
    filled = 0
    for row in range(len(sites)):
        most = out.capacities[row] if model.single else np.inf
        for pair in range(model.starts[sites[row]], model.starts[sites[row] + 1]):
            client, cost = model.clients[at(pair)], model.costs[at(pair)]
            out.clients[at(filled)], out.costs[at(filled)] = client, cost
            load = model.loads[at(client)]
            filled += (cost + tolls[row] * load < caps[at(client)]) & (load <= most)
        out.starts[row + 1] = filled


@kernel
def _copy_rows(rows: Rows, caps: np.ndarray, out: Model) -> None:
    filled = 0
    for row in range(len(rows.starts)):
        most = out.capacities[row] if out.single else np.inf
        for entry in range(rows.starts[row], rows.ends[row]):
            for lane in range(LANES):
                client, cost = rows.blocks[entry] * LANES + lane, rows.values[entry * LANES + lane]
                out.clients[at(filled)], out.costs[at(filled)] = client, cost
                filled += (cost < caps[at(client)]) & (out.loads[at(client)] <= most)
        out.starts[row + 1] = filled
