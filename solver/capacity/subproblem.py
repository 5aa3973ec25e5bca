"""The goal of a tree on a part of the problem: any plan that is cheaper than a given total."""

import numpy as np

from .model import Model, Plan
from .node import Node

_NODE_WORK = 300_000  # pairs that could be visited in the time that Python spends on a node


class Subproblem:
    searches = fixes = groups = True

    def __init__(
        self, model: Model, phi: np.ndarray, total: float, size: float, gap: float
    ) -> None:
        """A plan must save the fraction `gap` of `size`, a usual cost, to be sought."""
        self._model, self.phi, self._total, self._least = model, phi, total, gap * size
        self.prohibitive = 4 * size + 1
        self.best: Plan | None = None
        self.work = 0  # about how many pairs were visited

    def limits(self) -> np.ndarray:
        return self._total - self._least - self.phi

    def offer(self, plan: Plan) -> None:
        total = plan.cost(self._model.opening) + self.phi[len(plan.sites)]
        if total < self._total - self._least / 100:
            self.best, self._total = plan, total

    def count(self, iterations: int, nodes: int = 1) -> None:
        self.work += iterations * len(self._model.costs) + nodes * _NODE_WORK

    def record(self, node: Node, children: list[Node], multipliers: np.ndarray | None) -> None:
        """Nothing here is part of a stored proof."""
