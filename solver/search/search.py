"""The search on one problem: a run's own, or a side problem that the run solves on its way."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..model.result import PhaseRecord
from ..state import wishes
from ..state.pricing import trivial_bound
from ..state.problem import Problem
from ..state.region import Region
from ..state.search_state import Certificate, SearchState
from .formulation import Formulation, Phase
from .ranges import Ranges
from .tree import Tree

log = logging.getLogger("pmsweep")


class Search:
    """What the phases of the schedule work on."""

    def __init__(
        self,
        kind: type[Formulation],
        state: SearchState,
        persists: bool = False,
        rng: np.random.Generator | None = None,
    ) -> None:
        """One that `persists` ends only when the gap is closed; any other has bounded effort."""
        self.state, self.problem, self.options = state, state.problem, state.options
        self.persists = persists
        self.rng = rng or np.random.default_rng(state.problem.settings.seed)
        self.formulation = kind(state, self.rng)
        self.ranges = Ranges(state, self.formulation, self.rng)
        self.attainable_gap = (
            0.0  # about the gap that a level could not close, nor will this search
        )
        self.dived_on_a_level = False
        self.area_gain: float | None = (
            None  # how far the areas raised the bound, if they were tried
        )
        self.records: list[PhaseRecord] | None = None  # kept for the run's own search only

    def side(
        self,
        problem: Problem,
        gap: float | None,
        region: Region | None = None,
        rng: np.random.Generator | None = None,
    ) -> "Search":
        """A search of the same formulation on a `Problem.side_problem`."""
        state = SearchState(problem, region or problem.region, gap)
        return Search(type(self.formulation), state, rng=rng)

    def gap_exceeds(self, gap: float) -> bool:
        return self.state.proven_gap > gap

    @property
    def has_attained(self) -> bool:
        """Whether bounded effort has reached the gap that the levels led it to expect."""
        return not self.persists and not self.gap_exceeds(self.attainable_gap)

    def begin(self) -> None:
        """Get a solution and a bound, however poor, unless the state has them."""
        state, problem = self.state, self.problem
        if problem.settings.initial:
            self._offer_initial()
        elif not state.has_solution:
            state.offer(self.formulation.rough_solution(state.region))
        state.certify_known()
        if state.lower_bound == -np.inf:
            bounds = trivial_bound(problem, state.region).by_p()
            state.certify(Certificate(problem.cheapest, bounds, is_trivial=True))

    def _offer_initial(self) -> None:
        problem, region = self.problem, self.state.region
        given = wishes.initial_sites(problem.instance, problem.settings, region.p_min, region.p_max)
        solution = problem.evaluate(problem.own_sites(given))
        self.state.offer(solution)
        if not solution.feasible:
            log.warning("no way was found to serve every client from the initial sites alone")
            self.state.offer(self.formulation.rough_solution(region))

    def follow(self, phases: Iterable[Phase]) -> None:
        """Run each phase that applies when its turn comes."""
        try:
            for phase in phases:
                if phase.applies(self):
                    with self.recording(phase.name):
                        phase.run(self)
        finally:
            self.state.iterates += self.ranges.iterates

    @contextmanager
    def recording(self, name: str) -> Iterator[None]:
        """A phase takes all the time since the one before ended, so that no time goes missing."""
        try:
            yield
        finally:
            if self.records is not None:
                iterations, now, lower, upper = self.state.point()
                seconds = now - sum(record.seconds for record in self.records)
                self.records.append(PhaseRecord(name, seconds, lower, upper))
                figures = name, seconds, lower, upper, iterations, self.state.nodes
                log.debug("%s: %.3f s; bounds %.10g to %.10g; %d iterations, %d nodes", *figures)

    @cached_property
    def tree(self) -> Tree:
        """Each stretch of p that is not ruled out gets a root, from the iterate nearest to it."""
        state, problem = self.state, self.problem
        tree = Tree(
            state, self.formulation.node_solver(), len(problem.opening), problem.spare_bytes / 3
        )
        totals, first = state.totals(), state.region.p_min
        alive = totals < state.cutoff
        tree.cut_off(float(totals[~alive].min(initial=np.inf)))
        edges = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges.tolist():
            region = state.region._replace(p_min=first + start, p_max=first + end - 1)
            weakest = start + int(totals[start:end].argmin())
            tree.plant(region, self.ranges.nearest(first + weakest).iterate, float(totals[weakest]))
        return tree

    def explore(self, nodes: float) -> bool:
        """Branch for about as long as so many nodes take, and say whether any are left."""
        tree, state = self.tree, self.state
        while nodes > 0 and not tree.is_done:
            nodes -= tree.step()
            state.raise_to(state.rounded_up(tree.bound))
        return not tree.is_done
