"""The proximal iteration of dual/proximal.py, in which a site covers what its knapsack holds."""

from typing import NamedTuple

import numpy as np

from ..dual.proximal import CROWD, Master, Sites, choose
from ..jit import inline, kernel
from ..kernels.simd import at
from ..runtime import Runtime
from ..state.iterate import Iterate
from .knapsack import Picks, new_picks, price_site, price_sites, quick_price
from .model import Model

MOST_UNSPLIT = 60  # beyond so many clients to a site, keeping each unsplit adds next to nothing

_CHUNK_PAIRS = 2e7  # work between two looks at the clock
_CROWDED, _TOLL_KEPT = 30, 0.95
_DRIFT, _DRIFT_CLIENTS = 2.0, 2000  # among fewer clients, the mean slack is mostly noise
_SHUT = -1e9  # the target of a site that is too dear to be worth a knapsack


class Clients(NamedTuple):
    multipliers: np.ndarray
    caps: np.ndarray
    steps: np.ndarray
    cover: np.ndarray  # scratch
    mean: np.ndarray  # of the multipliers over the last call
    flows: np.ndarray  # by pair: the mean share that it served
    drift: float  # how much more all move by their mean slack, which no site's openness resists


def thinned(model: Model, multipliers: np.ndarray, caps: np.ndarray) -> Model:
    """For steering only: without the pairs that are far from a place in a crowded knapsack."""
    sites, picks = np.arange(len(model.capacities)), new_picks(model, 0)
    price_sites(model, multipliers, -np.inf, (0, len(sites)), picks)
    crowded = picks.counts > _CROWDED
    return model.below(sites, caps, _TOLL_KEPT * picks.tolls * crowded) if crowded.any() else model


class KnapsackIteration:
    """The model has a row for each of the master's, with every pair below the clients' caps."""

    def __init__(
        self,
        model: Model,
        master: Master,
        multipliers: np.ndarray,
        caps: np.ndarray,
        steps: np.ndarray,
        runtime: Runtime,
        most_unsplit: int = MOST_UNSPLIT,
    ) -> None:
        self.model, self._master, self._runtime = model, master, runtime
        drift = min(_DRIFT, len(multipliers) / _DRIFT_CLIENTS)
        cover, mean = np.zeros((2, len(multipliers)))
        flows = np.zeros(len(model.costs))
        self._clients = Clients(
            np.minimum(multipliers, caps), caps, steps, cover, mean, flows, drift
        )
        self.picks = new_picks(model, most_unsplit)

    def run(self, iterations: int, push: float = 0.0) -> None:
        """A positive `push` drives the openness towards 0 and 1."""
        model, master, clients = self.model, self._master, self._clients
        self.price(clients.multipliers, -np.inf)
        _set_site_steps(model, master.sites, clients, self.picks)
        master.limits.set_steps(master.sites.steps, master.sites.openness)
        chunk = max(1, int(_CHUNK_PAIRS / (len(model.costs) + 1)))
        for done in range(0, iterations, chunk):
            self._runtime.check()
            _iterate(
                model, master, clients, self.picks, (done, min(done + chunk, iterations)), push
            )
        clients.flows[:] /= max(iterations, 1)

    def price(self, multipliers: np.ndarray, level: float) -> None:
        price_sites(self.model, multipliers, level, (0, len(self.model.capacities)), self.picks)

    def result(self) -> Iterate:
        """The openness now, and the multipliers averaged over the last `run`."""
        return self._master.iterate(np.minimum(self._clients.mean, self._clients.caps))

    @property
    def openness(self) -> np.ndarray:
        """By row."""
        return self._master.sites.openness[: len(self.model.capacities)]

    @property
    def flows(self) -> np.ndarray:
        return self._clients.flows


@kernel
def _set_site_steps(model: Model, sites: Sites, clients: Clients, picks: Picks) -> None:
    """As without capacities, but over the clients that a knapsack holds."""
    count, mean = len(model.capacities), 0.0
    for site in range(count):
        if sites.openness[site] > sites.least_openness[site]:
            for pick in range(model.starts[site], model.starts[site] + picks.counts[site]):
                clients.cover[model.clients[picks.pairs[pick]]] += picks.shares[pick]
    for site in range(count):
        influence = 0.0
        for pick in range(model.starts[site], model.starts[site] + picks.counts[site]):
            client = model.clients[picks.pairs[pick]]
            influence += (
                picks.shares[pick] * clients.steps[client] * (clients.cover[client] + CROWD)
            )
        sites.steps[site] = influence
        mean += influence / count
    for site in range(count):
        sites.steps[site] = 1.0 / (max(sites.steps[site], 0.1 * mean) or 1.0)
    for client in range(len(clients.cover)):
        clients.cover[client] = 0.0
    for pair in range(len(clients.flows)):
        clients.flows[pair] = 0.0


@inline
def _mean_slack(clients: Clients) -> float:
    """Over those that can still rise, by their steps."""
    slack = steps = 0.0
    for client in range(len(clients.cover)):
        step = clients.steps[client] * (clients.multipliers[client] < clients.caps[client])
        slack, steps = slack + step * (1 - clients.cover[client]), steps + step
    return slack / (steps or 1.0)


@kernel
def _iterate(
    model: Model,
    master: Master,
    clients: Clients,
    picks: Picks,
    span: tuple[int, int],
    push: float,
) -> None:
    """The model has the opening costs, so the master's hold only what the limits charge."""
    sites, count, multipliers, cover = (
        master.sites,
        master.number,
        clients.multipliers,
        clients.cover,
    )
    for iteration in range(span[0], span[1]):
        idle = 0
        for site in range(len(model.capacities)):
            openness, level = sites.openness[site], -count.price[0] - sites.opening[site]
            if iteration and openness == 0 and idle < len(model.capacities) - count.p_min:
                price = quick_price(model, site, multipliers, picks.tolls[site])
                if price > level:
                    sites.targets[site], idle = _SHUT, idle + 1
                    continue
            price_site(model, site, multipliers, np.inf if openness else level, picks)
            price = picks.prices[site] + sites.opening[site]
            pushed = openness + push * (openness - 0.5)
            sites.targets[site] = pushed - sites.steps[site] * price
        choose(master, iteration)
        for site in range(len(model.capacities)):
            ahead, openness = sites.targets[site], sites.openness[site]
            if ahead != 0:
                for pick in range(model.starts[site], model.starts[site] + picks.counts[site]):
                    pair, share = at(picks.pairs[at(pick)]), picks.shares[at(pick)]
                    cover[at(model.clients[pair])] += ahead * share
                    clients.flows[pair] += openness * share
        drift = clients.drift * _mean_slack(clients)
        for client in range(len(cover)):
            moved = multipliers[client] + clients.steps[client] * (1 - cover[client] + drift)
            multipliers[client], cover[client] = min(max(moved, 0.0), clients.caps[client]), 0.0
            clients.mean[client] += (multipliers[client] - clients.mean[client]) / (iteration + 1)
