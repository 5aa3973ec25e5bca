"""The proximal iteration of dual/proximal.py, in which a site covers what its knapsack holds."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ..dual.proximal import CROWD, Count, Sites, settle
from ..jit import inline, kernel
from ..kernels.boxes import padded
from ..kernels.simd import at
from ..runtime import Runtime
from ..state.iterate import Iterate
from .knapsack import Picks, new_picks, price_site, price_sites, quick_price
from .model import Model
from .quotas import Quotas

MOST_WHOLE = 60  # beyond so many clients to a site, keeping them whole adds next to nothing

_CHUNK_PAIRS = 2e7  # work between two looks at the clock
_CROWDED, _TOLL_KEPT = 30, 0.95
_TIDE, _TIDE_CLIENTS = 2.0, 2000  # among fewer clients, the mean slack is mostly noise
_QUOTA_STEP, _IDLE = 0.5, 0.2  # a closed site counts for that much in a quota's step
_SHUT = -1e9  # the target of a site that is too dear to be worth a knapsack


class Clients(NamedTuple):
    multipliers: np.ndarray
    caps: np.ndarray
    steps: np.ndarray
    cover: np.ndarray  # scratch
    mean: np.ndarray  # of the multipliers over the last call
    flows: np.ndarray  # by pair: the mean share that it served
    tide: float  # how much more all move by their mean slack, which no site's openness resists


class Dues(NamedTuple):
    """What quotas add to the sites' prices."""

    quotas: Quotas
    steps: np.ndarray  # by quota
    mean: np.ndarray  # of its price over the last call
    by_site: np.ndarray


def convex_slopes(phi: np.ndarray) -> np.ndarray:
    """Those of the highest convex function beneath phi."""
    slopes = np.diff(phi)
    return slopes if (np.diff(slopes) >= 0).all() else isotonic_regression(slopes).x


def thinned(model: Model, multipliers: np.ndarray, caps: np.ndarray) -> Model:
    """For steering only: without the pairs that are far from a place in a crowded knapsack."""
    sites, picks = np.arange(len(model.rooms)), new_picks(model, 0)
    price_sites(model, multipliers, -np.inf, (0, len(sites)), picks)
    crowded = picks.counts > _CROWDED
    return model.below(sites, caps, _TOLL_KEPT * picks.tolls * crowded) if crowded.any() else model


class Iteration:
    """The model must hold every pair below `caps`. The openness is by the model's sites."""

    def __init__(
        self,
        model: Model,
        held: np.ndarray,
        counts: tuple[int, np.ndarray],
        start: Iterate,
        limits: tuple[np.ndarray, np.ndarray],
        runtime: Runtime,
        most_whole: int = MOST_WHOLE,
        quotas: Quotas | None = None,
    ) -> None:
        """`counts` is the least p, and phi's slopes from there; `limits` the caps and the steps."""
        self.model, self._runtime, size = model, runtime, len(model.rooms)
        self._sites = Sites(*np.zeros((5, padded(size))))
        self._sites.least_openness[:size] = held
        self._sites.openness[:size] = np.maximum(start.openness, held)
        multipliers = np.minimum(start.multipliers, limits[0])
        tide = min(_TIDE, len(multipliers) / _TIDE_CLIENTS)
        cover, mean = np.zeros((2, len(multipliers)))
        self._clients = Clients(multipliers, *limits, cover, mean, np.zeros(len(model.costs)), tide)
        slopes = np.array(counts[1][: size - counts[0]])
        self._count = Count(slopes, int(counts[0]), np.array([start.count_price]))
        self.picks = new_picks(model, most_whole)
        self._quotas = quotas or Quotas.none(size)
        self.quota_prices = self._quotas.prices.copy()  # their mean over the last `run`

    def run(self, iterations: int, push: float = 0.0) -> None:
        """A positive `push` drives the openness towards 0 and 1."""
        state = self.model, self._sites, self._clients, self.picks
        self.price(self._clients.multipliers, -np.inf)
        _set_site_steps(*state)
        chunk = max(1, int(_CHUNK_PAIRS / (len(self.model.costs) + 1)))
        steps = self._sites.steps[: len(self.model.rooms)]
        moving = steps * np.where(self._sites.openness[: len(steps)] > 0, 1.0, _IDLE)
        sways = np.maximum((np.abs(self._quotas.signs) * moving).sum(axis=1), moving.max())
        dues = Dues(self._quotas, _QUOTA_STEP / sways, self.quota_prices, np.zeros(len(steps)))
        for done in range(0, iterations, chunk):
            self._runtime.check()
            _iterate(*state, self._count, dues, (done, min(done + chunk, iterations)), push)
        self._clients.flows[:] /= max(iterations, 1)

    def price(self, multipliers: np.ndarray, level: float) -> None:
        price_sites(self.model, multipliers, level, (0, len(self.model.rooms)), self.picks)

    def result(self) -> Iterate:
        """The openness now, and the multipliers averaged over the last `run`."""
        openness = self._sites.openness[: len(self.model.rooms)].copy()
        mean = np.minimum(self._clients.mean, self._clients.caps)
        return Iterate(mean, openness, float(self._count.price[0]))

    @property
    def flows(self) -> np.ndarray:
        return self._clients.flows


@kernel
def _set_site_steps(model: Model, sites: Sites, clients: Clients, picks: Picks) -> None:
    """As without capacities, but over the clients that a knapsack holds."""
    count, mean = len(model.rooms), 0.0
    for site in range(count):
        if sites.openness[site] > sites.least_openness[site]:
            for pick in range(model.starts[site], model.starts[site] + picks.counts[site]):
                clients.cover[model.clients[picks.pairs[pick]]] += picks.shares[pick]
    for site in range(count):
        sway = 0.0
        for pick in range(model.starts[site], model.starts[site] + picks.counts[site]):
            client = model.clients[picks.pairs[pick]]
            sway += picks.shares[pick] * clients.steps[client] * (clients.cover[client] + CROWD)
        sites.steps[site] = sway
        mean += sway / count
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


@inline
def _charge(dues: Dues) -> None:
    signs, _, prices = dues.quotas
    for quota in range(len(prices)):
        for site in range(len(dues.by_site)):
            so_far = dues.by_site[site] if quota else 0.0
            dues.by_site[site] = so_far + prices[quota] * signs[quota, site]


@inline
def _move_quotas(dues: Dues, ahead: np.ndarray, iteration: int) -> None:
    signs, limits, prices = dues.quotas
    for quota in range(len(prices)):
        excess = -limits[quota]
        for site in range(len(dues.by_site)):
            excess += signs[quota, site] * ahead[site]
        prices[quota] = max(prices[quota] + dues.steps[quota] * excess, 0.0)
        dues.mean[quota] += (prices[quota] - dues.mean[quota]) / (iteration + 1)


@kernel
def _iterate(
    model: Model,
    sites: Sites,
    clients: Clients,
    picks: Picks,
    count: Count,
    dues: Dues,
    span: tuple[int, int],
    push: float,
) -> None:
    multipliers, cover = clients.multipliers, clients.cover
    for iteration in range(span[0], span[1]):
        idle = 0
        _charge(dues)
        for site in range(len(model.rooms)):
            openness, level = sites.openness[site], -count.price[0] - dues.by_site[site]
            if iteration and openness == 0 and idle < len(model.rooms) - count.p_min:
                price = quick_price(model, site, multipliers, picks.tolls[site])
                if price > level:
                    sites.targets[site], idle = _SHUT, idle + 1
                    continue
            price_site(model, site, multipliers, np.inf if openness else level, picks)
            price = picks.prices[site] + dues.by_site[site]
            pushed = openness + push * (openness - 0.5)
            sites.targets[site] = pushed - sites.steps[site] * price
        settle(sites, count)
        _move_quotas(dues, sites.targets, iteration)
        for site in range(len(model.rooms)):
            ahead, openness = sites.targets[site], sites.openness[site]
            if ahead != 0:
                for pick in range(model.starts[site], model.starts[site] + picks.counts[site]):
                    pair, share = at(picks.pairs[at(pick)]), picks.shares[at(pick)]
                    cover[at(model.clients[pair])] += ahead * share
                    clients.flows[pair] += openness * share
        tide = clients.tide * _mean_slack(clients)
        for client in range(len(cover)):
            moved = multipliers[client] + clients.steps[client] * (1 - cover[client] + tide)
            multipliers[client], cover[client] = min(max(moved, 0.0), clients.caps[client]), 0.0
            clients.mean[client] += (multipliers[client] - clients.mean[client]) / (iteration + 1)
