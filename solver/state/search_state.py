"""The best solution of a run, and the bounds that it has proved."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import FalseBoundError
from ..model.result import OPTIMAL_GAP, TracePoint, relative_gap
from ..runtime import Stop
from .iterate import Iterate
from .precision import ROUNDOFF
from .problem import Problem, Solution
from .proof_log import ProofLog
from .region import Region


class GapClosed(Stop):
    """Ends the search of the problem whose state raised it."""

    def __init__(self) -> None:
        super().__init__("gap")


class Known(NamedTuple):
    """As little of a solution as it takes to have it again."""

    cost: float
    sites: np.ndarray
    assignment: Any = None


class Certificate(NamedTuple):
    multipliers: np.ndarray
    bounds: np.ndarray  # by p, without the penalty
    is_trivial: bool = False  # whether it was had without a pricing pass


class Envelope:
    """The best bound at each p over some certificates. It keeps those that give one."""

    def __init__(self, size: int, span: slice) -> None:
        self.bounds = np.full(size, -np.inf)
        self._span = span
        self._source = np.zeros(size, np.int32)
        self._certificates: dict[int, Certificate] = {}
        self._added = 0

    def add(self, certificate: Certificate) -> None:
        span = self._span
        better = certificate.bounds[span] > self.bounds[span]
        if not better.any():
            return
        np.maximum(self.bounds[span], certificate.bounds[span], out=self.bounds[span])
        self._added += 1
        self._source[span][better] = self._added
        self._certificates[self._added] = certificate
        if len(self._certificates) > 3 and self._added % 4 == 0:
            used = np.bincount(self._source[span], minlength=self._added + 1)
            self._certificates = {k: v for k, v in self._certificates.items() if used[k]}

    def at(self, p: int) -> Certificate:
        return self._certificates[int(self._source[p])]

    def used(self) -> list[Certificate]:
        return [self._certificates[k] for k in np.unique(self._source[self._span]).tolist() if k]

    def copy(self, span: slice) -> "Envelope":
        twin = Envelope(len(self.bounds), span)
        twin.bounds[span], twin._source[span] = self.bounds[span], self._source[span]
        twin._certificates, twin._added = dict(self._certificates), self._added
        return twin


class SearchState:
    """Whichever call closes the gap raises `GapClosed`, so a method need not keep looking."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        gap: float | None,
        progress: Callable[[TracePoint], None] | None = None,
    ) -> None:
        """With no `gap`, nothing closes it."""
        self.problem, self.region = problem, region
        self.phi, self.precision = problem.phi, problem.precision
        self.options, self.runtime = problem.options, problem.runtime
        self.envelope = Envelope(len(problem.phi), region.span)
        self.branched = np.full(len(problem.phi), -np.inf)  # by p: bounds that rest on branching
        self.lower_bound = -np.inf
        self.solutions: dict[int, Known] = {}  # the best at each p
        self.iterates: list[Iterate] = []  # where dual searches ended, to start others from
        self.proof = ProofLog(problem.settings.proof)
        self.trace: list[TracePoint] = []
        self.nodes = 0  # on which the bound rests, beyond its certificates
        self.steering_bound: float | None = None
        self.enough_sites: int | None = None  # to serve every client, where p is too small for that
        self._best: Solution | None = None
        self.gap, self.progress = gap, progress

    @property
    def has_solution(self) -> bool:
        return self._best is not None

    @property
    def best(self) -> Solution:
        assert self._best is not None
        return self._best

    @property
    def upper_bound(self) -> float:
        return self._best.total if self._best and self._best.feasible else np.inf

    @property
    def proven_gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def cutoff(self) -> float:
        """The bound that closes the gap."""
        upper = self.upper_bound
        if self.gap is None or upper == np.inf:
            return np.inf
        size = abs(upper + self.problem.offset)
        if self.problem.settings.gap is None:  # a constant is no reason to stop short
            size = min(size, abs(upper))
        return upper - max(self.gap * (1 - 1e-6) * size, self._tolerance)

    @property
    def optimal(self) -> bool:
        return self.upper_bound < np.inf and self.lower_bound >= self.upper_bound - self._tolerance

    @cached_property
    def integral(self) -> bool:
        """Whether the totals of any two solutions differ by a whole number."""
        phi = self.problem.phi[self.region.span]
        return self.problem.integral and (
            len(phi) == 1 or bool((phi % 1 == 0).all() and phi.max() < 2**52)
        )

    def rounded_up(self, bound: float) -> float:
        """A bound on the total, raised to the next value that a total can have."""
        if not self.integral or not np.isfinite(bound):
            return bound
        # Adding the penalty and taking it away again must not lift a cost past a whole number.
        base = self.phi[self.region.p_min]
        cost = np.ceil(bound - base - 8 * ROUNDOFF * (abs(bound) + abs(base)))
        return max(float(cost + base), bound)

    @property
    def _tolerance(self) -> float:
        """Bounds so close count as equal."""
        least = OPTIMAL_GAP * self.variable + self._noise
        return min(least, 0.5) if self.integral else least

    @property
    def variable(self) -> float:
        """The part of the best total that a choice of sites can change."""
        problem, best = self.problem, self.best
        return max(best.cost - self._least_cost, 0.0) + problem.phi[best.p] - self._least_penalty

    @property
    def site_worth(self) -> float:
        """About what one site more or less changes, while every client stays in reach."""
        problem, best = self.problem, self.best
        above = np.maximum(best.nearest_cost - problem.served_at_most, 0.0).sum()
        slopes = np.abs(np.diff(problem.phi[self.region.span]))
        slope = slopes[min(best.p - self.region.p_min, len(slopes) - 1)] if len(slopes) else 0.0
        return float(max(best.cost - above, 0.0) / best.p + slope) or float(problem.ceiling.max())

    @property
    def _noise(self) -> float:
        """The most that a pass gives away for rounding errors."""
        problem, best = self.problem, self.best
        size = best.cost + abs(problem.phi[best.p])
        roundoff = (problem.instance.n_clients + problem.instance.n_sites + 128) * 2.0**-52
        return (roundoff + 2 * problem.costs.relative_error) * size + 2 * problem.costs.error

    @cached_property
    def _least_cost(self) -> float:
        problem = self.problem
        return float(problem.cheapest.sum() + problem.opening.min() * self.region.p_min)

    @cached_property
    def _least_penalty(self) -> float:
        return float(self.problem.phi[self.region.span].min())

    def totals(self) -> np.ndarray:
        """The bound with the penalty at each p of the region, from p_min."""
        span = self.region.span
        return np.maximum(self.envelope.bounds[span], self.branched[span]) + self.problem.phi[span]

    def weakest(self) -> int:
        return self.region.p_min + int(self.totals().argmin())

    def greatest_open_p(self) -> int:
        """The greatest p that is not ruled out."""
        return self.region.p_min + int(np.flatnonzero(self.totals() < self.cutoff).max(initial=0))

    def offer(self, solution: Solution) -> bool:
        """Note a solution, and say whether it is the best so far."""
        if not self.region.limits.allow(solution.sites):
            solution = replace(solution, feasible=False)
        known = self.solutions.get(solution.p)
        if solution.feasible and (known is None or solution.cost < known.cost):
            self.solutions[solution.p] = Known(solution.cost, solution.sites, solution.assignment)
        inside = self.region.p_min <= solution.p <= self.region.p_max
        if not inside or (self._best is not None and not solution.beats(self._best)):
            return False
        self._best = solution
        self._report()
        return True

    def renewed(self) -> Solution:
        """The best solution, evaluated again under the problem's present ceilings."""
        best = self.best
        self._best = replace(
            self.problem.evaluate(best.sites, best.assignment), feasible=best.feasible
        )
        return self._best

    def certify(self, certificate: Certificate) -> None:
        self.envelope.add(certificate)
        self.certify_known()

    def certify_known(self) -> None:
        self.raise_to(float(self.totals().min()))

    def raise_to(self, bound: float) -> None:
        if bound > self.lower_bound:
            self.lower_bound = bound
            self._report()

    def point(self) -> TracePoint:
        """With the constants that the problem set aside."""
        upper, offset = self.upper_bound, self.problem.offset
        seconds, lower = self.problem.runtime.seconds, min(self.lower_bound, upper)
        return TracePoint(self.runtime.iterations, seconds, lower + offset, upper + offset)

    def _report(self) -> None:
        if self.lower_bound == -np.inf:
            return
        if self.upper_bound < np.inf:
            if self.problem.certifies and self.lower_bound > self.upper_bound + self._noise:
                raise FalseBoundError(self.lower_bound, self.upper_bound)
            point = self.point()
            crowded = len(self.trace) > 64 and point.iteration < 1.05 * self.trace[-2].iteration
            self.trace[len(self.trace) - crowded :] = [point]
            if self.progress is not None:
                self.progress(point)
        if self.lower_bound >= self.cutoff:
            raise GapClosed

    def certified(self) -> tuple[float, list[Certificate]]:
        """The bound that certificates alone give, and a few that suffice for it.

        For a proof they also give, at each p, all that they can towards the run's bound.
        """
        span, phi = self.region.span, self.problem.phi[self.region.span]
        totals = self.envelope.bounds[span] + phi
        bound, needed = float(totals.min()), []
        wanted = np.minimum(totals, self.lower_bound if self.problem.settings.proof else bound)
        unproved = np.arange(len(totals))
        while len(unproved):
            needed.append(self.envelope.at(span.start + unproved[totals[unproved].argmin()]))
            unproved = unproved[
                needed[-1].bounds[span][unproved] + phi[unproved] < wanted[unproved]
            ]
        return bound, needed
