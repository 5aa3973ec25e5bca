"""An open node of the tree."""

from dataclasses import dataclass, field

import numpy as np

from ..state.iterate import Iterate
from ..state.problem import Problem, Region


@dataclass(order=True, slots=True)
class Node:
    bound: float
    age: int  # of equal bounds the youngest goes first
    case: int = field(compare=False)  # its number in the book
    region: Region = field(compare=False)
    heights: np.ndarray = field(compare=False)  # the multipliers less the cheapest costs
    active: np.ndarray = field(compare=False)  # sites that are partly open,
    openness: np.ndarray = field(compare=False)  # and how far
    count_price: float = field(compare=False)

    @classmethod
    def of(
        cls, problem: Problem, bound: float, case: int, region: Region, start: Iterate
    ) -> "Node":
        heights = (start.multipliers - problem.cheapest).astype(np.float32)
        active = np.flatnonzero(start.openness)
        return cls(
            bound, 0, case, region, heights, active, start.openness[active], start.count_price
        )

    @property
    def nbytes(self) -> int:
        return self.heights.nbytes + self.region.free.nbytes + 2 * self.active.nbytes + 999

    def iterate(self, problem: Problem) -> Iterate:
        openness = np.zeros(len(problem.opening))
        openness[self.active] = self.openness
        return Iterate(problem.cheapest + np.maximum(self.heights, 0.0), openness, self.count_price)
