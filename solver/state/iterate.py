"""A point of the dual search, and where one starts."""

from dataclasses import dataclass, replace

import numpy as np

from .problem import Problem, Solution


@dataclass
class Iterate:
    """Its arrays are replaced, never edited, so copies may share them."""

    multipliers: np.ndarray
    openness: np.ndarray  # by site: how far it is open, from 0 to 1
    count_price: float = 0.0  # what one more open site costs at the margin

    @property
    def count(self) -> int:
        return max(1, round(self.openness.sum()))

    @property
    def fractionality(self) -> float:
        """How far the openness is from whole numbers, as a part of its sum."""
        return float(np.minimum(self.openness, 1 - self.openness).sum() / self.openness.sum())

    def copy(self) -> "Iterate":
        return replace(self)


def starting_iterate(problem: Problem, solution: Solution, start: str) -> Iterate:
    openness = np.zeros(len(problem.opening))
    openness[solution.sites] = 1.0
    if start == "zero" or problem.only_covers:
        return Iterate(problem.cheapest * 0.0, openness)
    if start == "nearest":  # where the sites are the clients, the nearest neighbour's distance
        reachable = (problem.usual_cost is None) | (problem.all_open.second_cost < problem.ceiling)
        return Iterate(
            np.where(reachable, problem.all_open.second_cost, problem.cheapest), openness
        )
    return Iterate(_from_solution(problem, solution), openness)


def _from_solution(problem: Problem, solution: Solution) -> np.ndarray:
    """Multipliers between each client's nearest two costs, with the open sites priced alike.

    Where the relaxation is tight, the optimal multipliers have just this form.
    """
    first, margin = solution.nearest_cost, solution.second_cost - solution.nearest_cost
    if problem.usual_cost is not None:  # a missing site must not set the scale
        first = np.where(first < problem.ceiling, first, problem.cheapest)
        typical = problem.usual_cost or problem.ceiling.max() / 8
        margin = np.minimum(problem.ceiling - first, np.minimum(margin + (margin == 0), typical))
    owner = np.maximum(solution.nearest, 0)
    loss = np.bincount(owner, margin, len(problem.opening))
    net = np.sort(loss[solution.sites] - problem.opening[solution.sites])
    level = 0.65 * max(net[len(net) // 10], 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return first + np.fmin((level + problem.opening[owner]) / loss[owner], 1.0) * margin


def scales(problem: Problem, multipliers: np.ndarray, gap: float) -> np.ndarray:
    """The size of move that is natural for each multiplier. It has the unit of the costs."""
    height = np.maximum(multipliers - problem.cheapest, 0.0)
    least = 0.05 * (height.mean() or gap / len(height))
    return np.maximum(height, least * problem.relative_weights)
