"""A search for so many sites that every client has one, by weighting the clients that stay out.

After Gao, Yao, Weise and Li (2015): close the site that loses least, open the best site for a
client that is left out, and raise the weight of all that are.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel
from .simd import at


class Links(NamedTuple):
    """Compressed rows."""

    starts: np.ndarray
    ends: np.ndarray


class Cover(NamedTuple):
    by_site: Links  # the clients of each
    by_client: Links
    chosen: np.ndarray  # the open sites
    is_open: np.ndarray
    scores: np.ndarray  # by site: the weight that only it serves, or that it would gain
    changed: np.ndarray  # the step at which it last opened or closed
    weights: np.ndarray  # by client
    served: np.ndarray  # by how many open sites
    missed: np.ndarray  # the clients that are left out,
    places: np.ndarray  # and where each is among them
    counts: np.ndarray  # of those clients, and of the steps so far


def new_cover(site: np.ndarray, client: np.ndarray, sites: int, chosen: np.ndarray) -> Cover:
    """The pairs must come site by site."""
    clients, by_client = int(client.max()) + 1, np.argsort(client, kind="stable")
    is_open = np.isin(np.arange(sites), chosen)
    served = np.bincount(client[is_open[site]], minlength=clients)
    missed = np.argsort(served > 0, kind="stable")
    return Cover(
        Links(np.searchsorted(site, np.arange(sites + 1)), client),
        Links(np.searchsorted(client[by_client], np.arange(clients + 1)), site[by_client]),
        chosen,
        is_open,
        np.bincount(site[served[client] == is_open[site]], minlength=sites),
        np.full(sites, -2),
        np.ones(clients, np.int64),
        served,
        missed,
        np.argsort(missed),
        np.array([np.count_nonzero(served == 0), 0]),
    )


@kernel
def search_cover(cover: Cover, draws: np.ndarray) -> None:
    """A step for each of the random numbers `draws`, until no client is left out."""
    chosen, counts, sites = cover.chosen, cover.counts, cover.by_client
    for draw in draws:
        if not counts[0]:
            return
        counts[1] += 1
        place = 0
        for other in range(1, len(chosen)):
            if _rank(cover, chosen[other], -1) > _rank(cover, chosen[place], -1):
                place = other
        _flip(cover, chosen[place], -1)
        client = cover.missed[int(draw * counts[0])]
        entering = sites.ends[sites.starts[client]]
        for link in range(sites.starts[client] + 1, sites.starts[client + 1]):
            if _rank(cover, sites.ends[at(link)], 1) > _rank(cover, entering, 1):
                entering = sites.ends[at(link)]
        chosen[place] = entering
        _flip(cover, entering, 1)
        for position in range(counts[0]):
            client = cover.missed[at(position)]
            cover.weights[at(client)] += 1
            for link in range(sites.starts[at(client)], sites.starts[at(client + 1)]):
                cover.scores[at(sites.ends[at(link)])] += 1


@inline
def _rank(cover: Cover, site: int, sign: int) -> float:
    """By score, and then the longer unchanged. A site that has just changed comes last."""
    age = cover.counts[1] - cover.changed[at(site)]
    return sign * cover.scores[at(site)] - 1 / (age + 2) - 1e15 * (age <= 1)


@inline
def _flip(cover: Cover, site: int, change: int) -> None:
    """Open a site, for a `change` of 1, or close it. Its own score stays."""
    clients, sites, counts = cover.by_site, cover.by_client, cover.counts
    cover.is_open[site], cover.changed[site] = change > 0, counts[1]
    for link in range(clients.starts[site], clients.starts[site + 1]):
        client = clients.ends[at(link)]
        others = cover.served[at(client)] - (change < 0)
        cover.served[at(client)] += change
        if others > 1:
            continue
        for back in range(sites.starts[at(client)], sites.starts[at(client + 1)]):
            other = sites.ends[at(back)]
            if other != site and (not others or cover.is_open[at(other)]):
                cover.scores[at(other)] -= change * cover.weights[at(client)]
        if not others and change < 0:
            cover.places[client], cover.missed[counts[0]] = counts[0], client
            counts[0] += 1
        elif not others:
            counts[0] -= 1
            last = cover.missed[cover.places[client]] = cover.missed[counts[0]]
            cover.places[last] = cover.places[client]
