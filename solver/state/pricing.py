"""A pricing pass: what all sites of a region save, in float64, and the bound that this gives."""

from typing import NamedTuple

import numpy as np

from ..costs.base import Screen, Verdict
from .iterate import Iterate
from .problem import Problem
from .region import Region
from .relaxations import PenaltyRange, theorem_2
from .selection import Selection

_SLACK = 0.03  # of the gap: what a pass in groups may give away


class Aim(NamedTuple):
    """What a pass is for. With it, the sites that cannot matter may be bounded in groups."""

    p: int  # about how many sites open
    upper_bound: float  # the bound may lose a small part of its distance from this
    level: float = -np.inf  # the price below which a site is of interest to the dual
    fixing: bool = False  # whether it should show which sites are too dear to open


class Pricing(Selection):
    """`prices` are lower bounds, and under an `aim` only the cheapest are close to the truth.

    `estimates` of the same prices are for steering.
    """

    def __init__(
        self, problem: Problem, region: Region, iterate: Iterate, aim: Aim | None = None
    ) -> None:
        super().__init__(region, iterate, problem.opening, problem.precision)
        costs, multipliers, exact = problem.costs, iterate.multipliers, problem.certifies
        if len(region.opened):
            self.hold(costs.savings(multipliers, region.opened, exact))
        screened = None
        if aim and aim.upper_bound < np.inf and len(region.free) and not region.limits.size:
            screen = _screen(problem, region, aim, self.base)
            screened = costs.screened(multipliers, region.free, problem.opening, screen)
        if screened:
            self.choose_from(screened.savings, 2 * screen.most)
        else:
            self.choose_from(costs.savings(multipliers, region.free, exact))
        self.estimates = screened.estimates if screened else self.prices


def trivial_bound(problem: Problem, region: Region) -> Selection:
    """Each client pays its cheapest cost. No site saves anything then, so this needs no pass."""
    selection = Selection(region, Iterate(problem.cheapest), problem.opening, problem.precision)
    selection.hold(np.zeros(len(region.opened)))
    selection.choose_from(np.zeros(len(region.free)))
    return selection


def _screen(problem: Problem, region: Region, aim: Aim, base: float) -> Screen:
    held = len(region.opened)
    count = max(aim.p - held, 1)
    most = min(region.p_max - held, max(4 * count, region.p_min - held))

    def judge(cheapest: np.ndarray) -> Verdict:
        """The threshold is the dearest price that opens, or at which one more site would."""
        phi = PenaltyRange(problem.phi, region._replace(p_max=held + most))
        if len(cheapest) < phi.fewest:
            return Verdict(np.inf, 0.0, aim.level)
        value, chosen, _ = theorem_2(cheapest, phi)
        threshold, extra = cheapest[chosen].max(initial=-np.inf), len(chosen) - phi.fewest
        if extra < len(phi.slopes) and len(chosen) < most:
            threshold = max(threshold, -phi.slopes[extra])
        gap = max(aim.upper_bound - base - value, 0.0)
        level = max(aim.level, threshold + gap) if aim.fixing else aim.level
        return Verdict(threshold, _SLACK * gap / count, level)

    return Screen(count, max(most, 1), judge, problem.certifies)
