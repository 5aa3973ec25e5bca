"""A small piece of a problem, as the `Goal` of a tree: any plan below a given total is wanted."""

import numpy as np

from ..search.tree import Tree
from ..state.precision import Precision
from ..state.problem import Problem
from ..state.proof_log import ProofLog
from .model import Model, Plan
from .nodes import KnapsackNodes


class Subproblem:
    precision = Precision()

    def __init__(
        self, problem: Problem, model: Model, phi: np.ndarray, total: float, size: float, gap: float
    ) -> None:
        """A plan must save the fraction `gap` of `size`, a usual cost, to be sought."""
        self.options, self.runtime, self._room = (
            problem.options,
            problem.runtime,
            problem.spare_bytes,
        )
        self._model, self.phi, self.total, self._size, self._least = (
            model,
            phi,
            total,
            size,
            gap * size,
        )
        self.proof, self.nodes = ProofLog(kept=False), 0
        self.best: Plan | None = None

    @property
    def cutoff(self) -> float:
        return self.total - self._least

    def tree(self, share: float = 1 / 3) -> tuple[Tree, KnapsackNodes]:
        """One with no root yet, whose open nodes may take that share of the memory budget."""
        solver = KnapsackNodes(self, self._model, self._offer, 4 * self._size + 1)
        return Tree(self, solver, len(self._model.capacities), share * self._room), solver

    def _offer(self, plan: Plan) -> None:
        total = plan.cost(self._model.opening) + self.phi[len(plan.sites)]
        if total < self.total - self._least / 100:
            self.best, self.total = plan, total
