"""Distances in plain numpy, a block at a time.

Nothing here comes from the solver, not even a metric's formula: a fault there must not be
repeated in its check.
"""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import Network

from .blocks import BLOCK, Block, rounded, slices
from .paths import Paths

LEAF = 128  # points in a box
EARTH_RADIUS_KM = 6371.0088
ANGULAR = ("haversine", "cosine")


def distances_of(instance: Instance) -> "Points | Matrix | Pairs | Paths":
    if isinstance(instance, Network):
        return Paths(instance)
    if instance.points is not None:
        return Points(instance)
    return Pairs(instance) if instance.matrix is None else Matrix(instance.matrix)


class Matrix:
    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix

    def nearest(self, medians: np.ndarray) -> np.ndarray:
        """Each client's distance to the closest of these sites."""
        parts = slices(len(self._matrix), BLOCK // len(medians))
        return np.concatenate([self._matrix[part, medians].min(axis=1) for part in parts])

    def blocks(self, reach: np.ndarray) -> Iterator[Block]:
        """At least the pairs that are closer than their client's reach, each once."""
        clients, sites = map(np.arange, self._matrix.shape)
        for part in slices(len(clients), BLOCK // len(sites)):
            yield clients[part, None], sites, self._matrix[part].copy()


class Pairs:
    """A sparse matrix. A pair that is not stored is unreachable."""

    def __init__(self, instance: Instance) -> None:
        starts, sites, values = instance.pair_starts, instance.pair_sites, instance.pair_distances
        assert starts is not None and sites is not None and values is not None
        self._starts, self._sites, self._values = starts, sites, values
        self._n_sites = instance.n_sites

    def nearest(self, medians: np.ndarray) -> np.ndarray:
        is_open = np.zeros(self._n_sites, dtype=bool)
        is_open[medians] = True
        closest = np.full(len(self._starts) - 1, np.inf)
        for clients, sites, distances in self.blocks(closest):
            np.minimum.at(closest, clients[is_open[sites]], distances[is_open[sites]])
        return closest

    def blocks(self, reach: np.ndarray) -> Iterator[Block]:
        for part in slices(len(self._sites), BLOCK):
            clients = np.searchsorted(self._starts, np.arange(part.start, part.stop), "right") - 1
            yield clients, self._sites[part], self._values[part].copy()


class Points:
    """Each metric rises with a sum over the axes, so a box bounds the distance to its points."""

    def __init__(self, instance: Instance) -> None:
        assert instance.points is not None
        self._metric, self._rounding = instance.metric, instance.rounding
        self.clients = self._placed(instance.points)
        self.sites = self.clients if instance.sites is None else self._placed(instance.sites)

    def nearest(self, medians: np.ndarray) -> np.ndarray:
        sites = self.sites[medians]
        _, closest = cKDTree(sites).query(self.clients, p=1 if self._metric == "manhattan" else 2)
        axes = range(sites.shape[1])
        if self._metric == "haversine" and self._rounding == "none":  # exact at the antipode too
            apart, around = (
                np.linalg.norm(self.clients + sign * sites[closest], axis=1) for sign in (-1, 1)
            )
            return 2 * EARTH_RADIUS_KM * np.arctan2(apart, around)
        return self.distance(self.clients[:, axis] - sites[closest, axis] for axis in axes)

    @cached_property
    def noise(self) -> float:
        """A distance this near a step of the rounding counts as on it."""
        both, axes = (self.clients, self.sites), self.sites.shape[1]
        if self._metric in ANGULAR:
            return 4e-15 * axes * (EARTH_RADIUS_KM if self._metric == "haversine" else 1)
        if all((points % 1 == 0).all() for points in both):
            return 0.0
        noise = 2.0**-50 * axes * max(np.abs(points).max() for points in both)
        if self._metric == "sqeuclidean":
            sides = [a.max(axis=0) - b.min(axis=0) for a, b in (both, both[::-1])]
            noise *= 2 * np.linalg.norm(np.maximum(*sides))
        return float(min(noise, 1e-3))

    def blocks(self, reach: np.ndarray) -> Iterator[Block]:
        leaves = self._site_leaves
        lows = np.array([self.sites[leaf].min(axis=0) for leaf in leaves])
        highs = np.array([self.sites[leaf].max(axis=0) for leaf in leaves])
        for leaf in self._client_leaves:
            clients = leaf[reach[leaf] > 0]
            if not len(clients):
                continue
            here, furthest = self.clients[clients], reach[clients].max()
            gaps = np.maximum(lows - here.max(axis=0), here.min(axis=0) - highs).clip(min=0)
            near = np.flatnonzero(self.distance(iter(gaps.T)) < furthest)
            sites = np.concatenate([leaf[:0], *(leaves[box] for box in near)])
            for part in slices(len(sites), BLOCK // len(clients)):
                there = np.ascontiguousarray(self.sites[sites[part]].T)
                differences = map(np.subtract.outer, here.T, there)
                yield clients[:, None], sites[part], self.distance(differences)

    def groups(self, sites: np.ndarray, size: int) -> list[np.ndarray]:
        """These sites, in compact groups of at most `size`."""
        order = sites[np.concatenate(_leaves(self.sites[sites]))]
        return [order[part] for part in slices(len(order), size)]

    def only(self, sites: np.ndarray) -> "Points":
        """The same clients with just these sites, numbered from 0."""
        self.noise, self._client_leaves  # noqa: B018  (so that the copy has them)
        twin = copy(self)
        twin.sites = self.sites[sites]
        vars(twin).pop("_site_leaves", None)
        return twin

    def farthest(self) -> np.ndarray:
        """By client, a distance that no site passes."""
        ends = self.sites.min(axis=0), self.sites.max(axis=0)
        return self.distance(iter(np.maximum(*(np.abs(self.clients - end) for end in ends)).T))

    @cached_property
    def _client_leaves(self) -> list[np.ndarray]:
        return _leaves(self.clients)

    @cached_property
    def _site_leaves(self) -> list[np.ndarray]:
        return self._client_leaves if self.sites is self.clients else _leaves(self.sites)

    def _placed(self, points: np.ndarray) -> np.ndarray:
        """Angles become unit vectors, whose chord gives the angle without cancellation."""
        if self._metric == "haversine":
            north, east = np.deg2rad(points[:, 0]), np.deg2rad(points[:, 1])
            axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
            return np.stack(axes, axis=1)
        if self._metric == "cosine":
            points = points / np.abs(points).max(axis=1)[:, None]  # so that no square underflows
            return points / np.sqrt((points * points).sum(axis=1))[:, None]
        return points

    def distance(self, differences: Iterator[np.ndarray]) -> np.ndarray:
        """From each axis's differences, which it overwrites. For whole coordinates the sum is
        exact and the root correctly rounded, so rounding down cannot land on the wrong side."""
        size = np.abs if self._metric == "manhattan" else np.square
        total = size(next(differences))
        for difference in differences:
            total += size(difference, out=difference)
        if self._metric == "euclidean":
            np.sqrt(total, out=total)
        elif self._metric == "cosine":
            total /= 2
        elif self._metric == "haversine":
            total = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(total) / 2, 1))
        if self._rounding != "none":
            total += -self.noise if self._rounding == "ceil" else self.noise
        return rounded(total, self._rounding)

    def lengths(self, differences: np.ndarray) -> np.ndarray:
        """Of columns, in the norm that the metric is a convex function of."""
        if self._metric == "manhattan":
            return np.abs(differences).sum(axis=0)
        return np.sqrt(np.einsum("ij,ij->j", differences, differences))

    def tangents(self, differences: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Planes below the distance: the height at each difference, the slope and its direction."""
        lengths = self.lengths(differences)
        if self._metric == "manhattan":
            directions = np.sign(differences)
        else:
            directions = differences / np.maximum(lengths, 1e-150)
        if self._metric == "haversine":  # which is upright at the antipode
            touching = np.minimum(lengths, 1.9)
            slopes = EARTH_RADIUS_KM / np.sqrt(1 - touching * touching / 4)
            heights = 2 * EARTH_RADIUS_KM * np.arcsin(touching / 2) + slopes * (lengths - touching)
        elif self._metric in ("sqeuclidean", "cosine"):
            slopes = lengths * (2 if self._metric == "sqeuclidean" else 1)
            heights = slopes * lengths / 2
        else:
            heights, slopes = lengths, np.ones(len(lengths))
        return (
            heights - {"floor": 1, "nearest": 0.5, "ceil": 1e-3}.get(self._rounding, 0),
            slopes,
            directions,
        )


def _leaves(points: np.ndarray) -> list[np.ndarray]:
    """The points' indices in compact groups, by halving along the widest axis."""
    leaves, groups = [], [np.arange(len(points))]
    while groups:
        group = groups.pop()
        if len(group) <= LEAF:
            leaves.append(group)
            continue
        values, half = points[group], len(group) // 2
        order = np.argpartition(values[:, np.ptp(values, axis=0).argmax()], half)
        groups += [group[order[:half]], group[order[half:]]]
    return leaves
