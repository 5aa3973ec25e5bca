"""Solutions where what counts is that every client has some site at all."""

import numpy as np

from ...costs.net import Net
from ...kernels.covers import new_cover, search_cover
from ...kernels.sparse_rows import pairs
from ...state import workset
from ...state.problem import Problem, Solution
from ...state.region import Region
from ...state.search_state import SearchState
from .kicks import polish

_WORK, _CHUNK_WORK = 6e7, 4e6  # links visited: by one search, and between two looks at the clock
_STEPS_A_PAIR = 200  # a small problem needs no more
_RULED_BYTES, _NET_ROUNDS = 2**24, 200  # of rows, beyond which a net stands for all; its rounds
_OUTLIER = 1000.0  # times the median of what clients pay above their cheapest cost


def seek_covers(state: SearchState, rng: np.random.Generator) -> None:
    """Serve those that the best solution leaves out, and then do with ever fewer sites.

    A client counts as left out if it pays out of all proportion. Each turn has a limited number of
    steps, and the search ends with the first turn that does not improve the incumbent.
    """
    problem, region = state.problem, state.region
    while (aim := cover_wanted(problem, region, state.best)) is not None:
        best, (p, caps) = state.best, aim
        if not _is_crowded(problem, caps):
            sites = _covering(problem, region, best.sites, p, caps, rng)
        elif problem.net is not None:
            sites = _covering_by_net(problem, region, problem.net, best.sites, p, caps, rng)
        else:
            break
        if sites is not None:
            polish(state, sites, rng)
        if state.best is best:
            break


def cover_wanted(problem: Problem, region: Region, best: Solution) -> tuple[int, np.ndarray] | None:
    """A number of sites, and by client the cost below which it is served, or None."""
    if not best.feasible:
        return region.p_max, problem.ceiling
    extra = best.nearest_cost - problem.cheapest
    paying = extra[extra > 0]
    if len(paying) and paying.max() > _OUTLIER * np.median(paying):
        return best.p, np.minimum(problem.cheapest + paying.max() / 2, problem.ceiling)
    saving = problem.opening[best.sites].min() + problem.phi[best.p] - problem.phi[best.p - 1]
    if best.p > region.p_min and saving > extra.sum():  # one site outweighs all service
        return best.p - 1, np.minimum(problem.cheapest + saving, problem.ceiling)
    return None


def _is_crowded(problem: Problem, caps: np.ndarray) -> bool:
    free = problem.region.free
    if (
        problem.rule
        and len(free)
        and problem.costs.row_bytes(free, caps) * len(free) > _RULED_BYTES
    ):
        return True
    return workset.affordable(problem, problem.region, 8 * caps, len(free)) < len(free)


def _covering_by_net(
    problem: Problem,
    region: Region,
    net: Net,
    start: np.ndarray,
    p: int,
    caps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Cover the net's clients from its sites, and take in those that this misses, until none is."""
    for _ in range(_NET_ROUNDS):
        some = np.zeros(len(caps))
        some[net.clients] = caps[net.clients]
        free = np.intersect1d(np.union1d(net.sites, start), region.free)
        sites = _covering(problem, region._replace(free=free), start, p, some, rng)
        if sites is None or not net.takes_in_missed(sites):
            return sites
        start = sites
    return None


def _covering(
    problem: Problem,
    region: Region,
    start: np.ndarray,
    p: int,
    caps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """`p` sites that cost every client less than its cap, if some site can."""
    free, held = region.free, len(region.opened)
    if p == held:
        return None
    if held:
        caps = np.where(problem.evaluate(region.opened).nearest_cost < caps, 0.0, caps)
    site, client, _ = pairs(problem.costs.rows(free, caps, np.float64), caps)
    if not len(site):
        return None
    chosen = np.flatnonzero(np.isin(free, start))
    spare = rng.permutation(np.setdiff1d(np.arange(len(free)), chosen))
    chosen = np.append(rng.permutation(chosen), spare)[: p - held]
    cover = new_cover(site, np.unique(client, return_inverse=True)[1], len(free), chosen)
    each = p + 4 * len(site) ** 2 / (len(free) * len(cover.served))
    steps, chunk = min(_WORK / each, _STEPS_A_PAIR * len(site)), int(_CHUNK_WORK / each) + 1
    while cover.counts[0] and cover.counts[1] < steps:
        problem.runtime.check()
        search_cover(cover, rng.random(min(chunk, int(steps) + 1)))
    return None if cover.counts[0] else np.append(region.opened, free[cover.chosen])
