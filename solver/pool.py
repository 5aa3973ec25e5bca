"""Bounds and solutions shared by the runs of one instance.

One multiplier vector bounds the cost at every p, and one solution is valid under every penalty.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .errors import InputError
from .formulations import formulation_of
from .model.instance import Instance
from .model.rule import Rule
from .model.settings import Settings
from .runtime import Runtime
from .state.iterate import Iterate
from .state.pricing import Aim, Pricing
from .state.problem import Problem
from .state.search_state import Certificate, Envelope, Known, SearchState


class Pool:
    """Serves runs with the same forced sites and service rules.

    Its figures leave out the penalty, and constants.
    """

    def __init__(self, instance: Instance) -> None:
        size = instance.n_sites + 2
        self._instance = instance
        self._envelope = Envelope(size, slice(0, size))
        self._branched = np.full(size, -np.inf)
        self._nodes = np.zeros(size, np.int64)
        self._upper = np.full(size, np.inf)
        self._solutions: dict[int, Known] = {}  # by count, the oldest first
        self._iterates: dict[int, Iterate] = {}  # by count, the oldest first
        self._forced: tuple[bytes, bytes, Rule, str] | None = None
        self._digests: set[bytes] = set()  # of the multipliers that were priced
        self._hints: list[tuple[np.ndarray, np.ndarray | None]] = []

    @property
    def lower(self) -> np.ndarray:
        """By p, a bound on service and opening cost."""
        return np.maximum(np.maximum(self._envelope.bounds, self._branched), 0.0)[:-1]

    @property
    def upper(self) -> np.ndarray:
        """By p, the cost of the best solution."""
        return self._upper[:-1]

    def absorb(self, medians: np.ndarray, certificates: np.ndarray | None = None) -> None:
        """Take in a stored result. The next run evaluates it afresh, so nothing is trusted."""
        self._hints.append((np.unique(np.asarray(medians, np.int64)), certificates))

    def lend(self, state: SearchState) -> None:
        """Start a run from all that is known."""
        problem, region = state.problem, state.region
        forced = (
            region.opened.tobytes(),
            problem.allowed.tobytes(),
            problem.rule,
            problem.settings.assignment,
        )
        if problem.instance is not self._instance or self._forced not in (None, forced):
            raise InputError(
                "runs that share bounds need the same instance, rules and forced sites"
            )
        self._forced = forced
        while self._hints:
            self._evaluate(state, *self._hints.pop())
        state.envelope = self._envelope.copy(region.span)
        if not problem.settings.proof:  # which must stand on its own
            state.branched = self._branched.copy()
        state.iterates = list(self._iterates.values())
        state.solutions = dict(self._solutions)
        totals = self._upper + problem.phi
        if totals.min() < np.inf:
            best = self._solutions[int(totals.argmin())]
            state.offer(problem.evaluate(best.sites, best.assignment))

    def collect(self, state: SearchState, certificates: list[Certificate]) -> None:
        """Keep what a run found. Only its reported certificates count, as only they are stored."""
        for certificate in certificates:
            self._envelope.add(certificate)
            self._is_new(certificate.multipliers)
        for known in state.solutions.values():
            self._keep(known)
        for iterate in state.iterates[len(self._iterates) :]:
            self._iterates.pop(iterate.p, None)
            self._iterates[iterate.p] = iterate
        each = self._upper.nbytes + state.problem.demand.nbytes
        room = state.problem.spare_bytes // (8 * each)
        self._iterates = dict(list(self._iterates.items())[-max(room, 1) :])
        for p, known in list(self._solutions.items())[: -max(room // 2, 1)]:
            self._solutions[p] = known._replace(assignment=None)  # it will be sought again
        p, bound = state.region.p_min, min(state.lower_bound, state.upper_bound)
        if state.nodes and p == state.region.p_max and state.problem.phi[p] == 0:
            self._branched[p], self._nodes[p] = max(self._branched[p], bound), state.nodes
        # A bound that leans on earlier branching must say so.
        span = state.region.span
        leans = self._envelope.bounds[span] + state.problem.phi[span] < bound
        if not state.problem.settings.proof:
            state.nodes = state.nodes or int(self._nodes[span][leans].sum())

    def _evaluate(
        self, state: SearchState, medians: np.ndarray, certificates: np.ndarray | None
    ) -> None:
        problem = state.problem
        sites = problem.own_sites(medians)
        lawful = np.isin(sites, problem.allowed).all() and np.isin(state.region.opened, sites).all()
        if len(sites) and lawful and (solution := problem.evaluate(sites)).feasible:
            self._keep(Known(solution.cost, solution.sites, solution.assignment))
        for multipliers in _ordered(problem, certificates):
            if self._is_new(multipliers):
                self._envelope.add(_priced(problem, multipliers, len(sites)))

    def _is_new(self, multipliers: np.ndarray) -> bool:
        """Pricing is dear, and a worker is often handed back what it found itself."""
        known = len(self._digests)
        self._digests.add(hashlib.sha1(multipliers.data, usedforsecurity=False).digest())
        return len(self._digests) > known

    def _keep(self, known: Known) -> None:
        if known.cost < self._upper[p := len(known.sites)]:
            self._solutions.pop(p, None)
            self._upper[p], self._solutions[p] = known.cost, known


def bounds(instance: Instance, settings: Settings, certificates: np.ndarray, p: int) -> np.ndarray:
    """By count, what the certificates of a run at `p` prove under these forced sites."""
    any_p = replace(settings, penalty=0, p=None, p_min=None, p_max=None)
    runtime = Runtime(settings.threads)
    with runtime.running():
        problem = formulation_of(instance).problem_type(instance, any_p, runtime)
        proved = np.zeros(instance.n_sites + 1)
        for multipliers in _ordered(problem, certificates):
            np.maximum(proved, _priced(problem, multipliers, p).bounds[:-1], out=proved)
    return problem.given_costs(proved)


def _ordered(problem: Problem, certificates: np.ndarray | None) -> Iterator[np.ndarray]:
    for given in () if certificates is None else certificates:
        given = np.asarray(given)
        if np.isfinite(given).all() and (given >= 0).all():
            yield problem.own_multipliers(given)


def _priced(problem: Problem, multipliers: np.ndarray, p: int) -> Certificate:
    """Its bounds give nothing away up to p."""
    region = problem.region
    p = min(max(p, region.p_min), region.p_max)
    return Certificate(
        multipliers, Pricing(problem, region.at(p), Iterate(multipliers), Aim(p, -np.inf)).by_p()
    )
