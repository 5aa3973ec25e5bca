"""The sites at the heart of each cluster of a solution: where its median is likely to belong."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...costs.index import index_of
from ...jit import inline, kernel
from ...model.metrics import HALF_SQUARE, METRICS, SQUARE
from ...state.problem import Problem, Solution

_KEPT = 4  # sites a cluster
_WEISZFELD_STEPS = 3
_THREAD_POINTS = 20_000


class _Clusters(NamedTuple):
    centres: np.ndarray  # (clusters, dimension)
    sums: np.ndarray  # scratch: of weighted coordinates, and last of the weights
    closest: np.ndarray  # (clusters, _KEPT): points, the closest to the centre first,
    separations: np.ndarray  # and their squared distances from it


def central_sites(problem: Problem, solution: Solution) -> np.ndarray:
    """For each open site, the points closest to its clients' geometric median, or else itself."""
    instance, p = problem.instance, solution.p
    if instance.metric is None or not problem.sites_are_clients:
        return solution.sites[:, None]
    axes, slots = index_of(instance)["axes"], np.empty(instance.n_sites, np.int64)
    slots[solution.sites] = np.arange(p)
    clusters = _Clusters(
        np.zeros((p, len(axes))),
        np.zeros((p, len(axes) + 1)),
        np.repeat(solution.sites[:, None], _KEPT, axis=1),
        np.full((p, _KEPT), np.inf),
    )
    steps = 0 if METRICS[instance.metric].code in (SQUARE, HALF_SQUARE) else _WEISZFELD_STEPS
    owners = slots[solution.nearest[: instance.n_clients]]
    threads = problem.runtime.threads if len(owners) > _THREAD_POINTS else 1
    find = partial(_find, axes, problem.costs.weights, owners, steps, clusters)
    spans = [(p * k // threads, p * (k + 1) // threads) for k in range(threads)]
    problem.runtime.together([partial(find, span) for span in spans])
    return clusters.closest


@kernel
def _find(
    axes: np.ndarray,
    weights: np.ndarray,
    owners: np.ndarray,
    steps: int,
    clusters: _Clusters,
    span: tuple[int, int],
) -> None:
    """For the clusters in `span`, take Weiszfeld's steps from the mean; keep the closest points."""
    centres, sums, closest, separations = clusters
    for step in range(steps + 1):
        for point in range(len(owners)):
            owner, pull = owners[point], weights[point]
            if not span[0] <= owner < span[1]:
                continue
            if step:
                pull /= np.sqrt(_separation(axes, point, centres, owner)) or np.inf
            for axis in range(len(axes)):
                sums[owner, axis] += pull * axes[axis, point]
            sums[owner, -1] += pull
        for owner in range(span[0], span[1]):
            for axis in range(len(axes)):
                if sums[owner, -1] > 0:
                    centres[owner, axis] = sums[owner, axis] / sums[owner, -1]
                sums[owner, axis] = 0.0
            sums[owner, -1] = 0.0
    for point in range(len(owners)):
        owner, rank = owners[point], _KEPT - 1
        if not span[0] <= owner < span[1]:
            continue
        separation = _separation(axes, point, centres, owner)
        if separation < separations[owner, rank]:
            while rank and separation < separations[owner, rank - 1]:
                separations[owner, rank] = separations[owner, rank - 1]
                closest[owner, rank] = closest[owner, rank - 1]
                rank -= 1
            separations[owner, rank], closest[owner, rank] = separation, point


@inline
def _separation(axes: np.ndarray, point: int, centres: np.ndarray, owner: int) -> float:
    separation = 0.0
    for axis in range(len(axes)):
        separation += (axes[axis, point] - centres[owner, axis]) ** 2
    return separation
