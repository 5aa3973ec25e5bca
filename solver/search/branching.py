"""Rules that divide a node in two. Each gives the likelier child first, or none if it is idle."""

import numpy as np

from ..state.decisions import CountDecision, Decision, QuotaDecision
from ..state.iterate import by_site
from ..state.region import Region
from .node import Node

MOST_LIMITS = 40  # a node with so many gets no more quotas

_LEAST_DOUBT = 0.1  # a count nearer than this to a whole number is not fractional


def count_of(region: Region, openness: np.ndarray) -> float:
    """The number of sites that the relaxation opens."""
    return len(region.opened) + float(openness[region.free].sum())


def is_fractional(count: float) -> bool:
    return _doubt(count) > _LEAST_DOUBT


def on_count(region: Region, count: float) -> list[Decision]:
    """Split the range of p, which must hold two values or more, at `count`."""
    last = min(max(int(count), region.p_min), region.p_max - 1)
    sides: list[Decision] = [
        CountDecision(region.p_min, last),
        CountDecision(last + 1, region.p_max),
    ]
    return sides if count < last + 0.5 else sides[::-1]


def on_quota(node: Node, pairs: tuple[np.ndarray, np.ndarray, np.ndarray] | None) -> list[Decision]:
    """Branch on the number of open sites in the most separate group that has a fraction of one.

    A town that deserves one and a half sites gets just that, spread over many sites that are
    alike, so closing any one of them changes nothing. "At most one there, or at least two" does.
    """
    if pairs is None:
        return []
    from .rivals import Rivals  # loads scipy

    sites, iterate = node.region.sites, node.iterate
    openness = by_site(sites, iterate.openness[sites], len(iterate.openness))
    rivals = Rivals.by_savings(pairs, iterate.multipliers, openness)
    active, limits = openness[rivals.active], node.region.limits
    groups = [
        (_doubt(active[members].sum()) * (1 - closeness) ** 2, members)
        for members, closeness in rivals.groups()
    ]
    coefficients = limits.among(rivals.active)
    unmet = coefficients[(coefficients * active).sum(axis=1) > limits.most + _LEAST_DOUBT] != 0
    for _, members in sorted(groups, key=lambda each: -each[0]):
        group = np.isin(rivals.nearest, members)
        count = float(openness[group].sum())
        if is_fractional(count) and not (unmet == group[rivals.active]).all(axis=1).any():
            exceeds = count % 1 >= 0.5
            return [QuotaDecision(group, int(count), side) for side in (exceeds, not exceeds)]
    return []


def _doubt(count: float) -> float:
    return abs(count - round(count))
