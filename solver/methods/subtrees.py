"""Hands open nodes to compiled descents, side by side, and takes back what those leave open.

A batch is dealt out alike for any number of threads, and its descents do not see each other.
"""

from typing import NamedTuple

import numpy as np

from ..dual.nodes import CLOSED, FREE, OPEN, Space, Work
from ..dual.proximal import Clients, Sites
from ..kernels.boxes import padded
from ..kernels.sparse_rows import Rows, aligned, single
from ..state.problem import Region
from ..state.search_state import SearchState
from . import descent
from .descent import Aims, Log, Stack, Tally
from .node import Node

TASKS = 4  # descents in a batch
MOST_PAIRS = 1_000_000  # of clients and sites in play; with more, working sets are quicker


class Batch(NamedTuple):
    """What a batch of descents left."""

    open: list[Node]
    stalled: list[Node]  # whose bound single precision cannot raise the last bit
    solutions: list[np.ndarray]
    cut: float


class _Task(NamedTuple):
    stack: Stack
    tally: Tally
    log: Log
    seeds: list[Node]


class Subtrees:
    def __init__(self, state: SearchState, sites: np.ndarray) -> None:
        """Every node's free and open sites must be among `sites`, which ascend."""
        self._state, self._sites, problem = state, sites, state.problem
        rows, phi = problem.costs.rows(sites, problem.ceiling, np.float64), problem.phi
        phi = np.where(np.isfinite(phi), phi, 0.0)
        count = problem.instance.n_clients + problem.instance.n_sites + 16
        self._space = Space(
            Rows._make(map(np.ascontiguousarray, rows)),
            problem.opening[sites],
            phi,
            np.diff(phi),
            problem.ceiling.copy(),
            problem.cheapest.copy(),
            single(problem.demand),
            count * 2.0**-53 + problem.costs.relative_error,
            float(problem.costs.error),
        )
        self.entries = (
            rows.entries + 4 * len(sites) + len(problem.ceiling) // 4
        )  # an iteration's work
        self._rows = np.zeros(len(problem.opening), np.int64)  # by site
        self._rows[sites] = np.arange(len(sites))
        self._gains = np.zeros((2, 2, len(sites)))
        self._works = [self._new_work() for _ in range(TASKS)]

    def descend(self, seeds: list[Node], nodes: int, fine: float) -> Batch:
        """Take up to `nodes` nodes in each descent. The best of the `seeds` come first."""
        state, aims = self._state, self._aims(nodes, fine)
        tasks = [self._task(seeds[k::TASKS][::-1], nodes) for k in range(min(TASKS, len(seeds)))]
        endings, turns = [descent.DONE] * len(tasks), iter(range(len(tasks)))

        def drain() -> None:
            for k in turns:
                stack, tally, log, _ = tasks[k]
                endings[k] = descent.descend(self._space, stack, aims, tally, log, self._works[k])

        runtime = state.problem.runtime
        runtime.together([drain] * min(runtime.threads, len(tasks)))
        self._gains = self._gains + sum(task.tally.gains - self._gains for task in tasks)
        cut = min(float(task.tally.cut[0]) for task in tasks)
        batch = Batch([], [], [], self.raised(cut))
        for task, ending in zip(tasks, endings, strict=True):
            state.nodes += int(task.tally.counts[2])
            state.iterations += int(task.tally.counts[3])
            batch.open.extend(self._left_open(task, self._written(task)))
            if ending == descent.STALLED:
                batch.stalled.append(batch.open.pop())
            elif ending == descent.IMPROVED:
                batch.solutions.append(self._sites[task.tally.found])
        return batch

    def _aims(self, nodes: int, fine: float) -> Aims:
        state, problem = self._state, self._state.problem
        if not state.best.feasible:  # only the bound of an infeasible node passes this
            return Aims(self._impossible, self._impossible, self._impossible, 0.0, nodes)
        limit, upper = state.cutoff, state.upper_bound
        margin = 1e-12 * (state.best.cost + abs(upper))
        leaves, rounded = upper + margin, upper - margin
        if state.whole:
            base = problem.phi[state.region.p_min]
            limit = np.ceil(limit - base) - 1 + base + min(margin + 1e-9, 0.5)
            leaves = upper - 0.5 if margin < 0.5 else leaves
        return Aims(float(limit), leaves, rounded if problem.searches else -np.inf, fine, nodes)

    @property
    def _impossible(self) -> float:
        """A total that no feasible solution reaches."""
        problem = self._state.problem
        phi = problem.phi[self._state.region.span]
        margin = 0.25 * (problem.dearest + np.ptp(phi)) or 0.5
        return float(problem.dearest + phi.max() + margin)

    def raised(self, bound: float) -> float:
        """With what is known of every solution's total."""
        state = self._state
        if not state.problem.complete and bound >= self._impossible:
            return np.inf
        return state.rounded_up(bound)

    def _task(self, seeds: list[Node], nodes: int) -> _Task:
        sites, clients = len(self._sites), len(self._space.ceiling)
        depth, lines = len(seeds) + min(nodes, 2 * sites) + 2, len(seeds) + 2 * nodes
        stack = Stack(
            np.full((depth, sites), CLOSED, np.int8),
            np.zeros((depth, sites), np.float32),
            aligned(depth * clients).reshape(depth, clients),
            np.empty((depth, 4), np.int64),
            np.empty((depth, 3)),
        )
        for place, seed in enumerate(seeds):
            free, opened, p_min, p_max = seed.region
            stack.status[place, self._rows[free]], stack.status[place, self._rows[opened]] = (
                FREE,
                OPEN,
            )
            rows = self._rows[seed.active]
            known = self._sites[rows] == seed.active
            stack.openness[place, rows[known]] = seed.openness[known]
            stack.multipliers[place] = seed.heights
            stack.facts[place] = p_min, p_max, place, -1
            stack.figures[place] = seed.bound, seed.count_price, 1.0
        counts = np.array([len(seeds), len(seeds), 0, 0])
        tally = Tally(self._gains.copy(), counts, np.full(1, np.inf), np.zeros(sites, np.bool_))
        kept = lines * self._state.book.kept
        log = Log(
            np.zeros((lines, 6), np.int64),
            np.empty((kept, clients)),
            np.zeros((kept, sites), np.int8),
        )
        return _Task(stack, tally, log, seeds)

    def _written(self, task: _Task) -> list[int]:
        """Copy the log into the book. Returns the number there of each line."""
        book, log, count = self._state.book, task.log, int(task.tally.counts[1])
        if not book.kept:
            return [-1] * count
        numbers = [seed.case for seed in task.seeds]
        for line, (parent, row, status, p_min, p_max, priced) in enumerate(
            log.lines[:count].tolist()
        ):
            if line >= len(task.seeds):
                site = int(self._sites[row]) if row >= 0 else -1
                numbers.append(book.add(numbers[parent], p_min, p_max, site, status == OPEN))
            if priced:
                opened, closed = (self._sites[log.fixed[line] == each] for each in (OPEN, CLOSED))
                book.priced(numbers[line], log.multipliers[line], opened, closed)
        return numbers

    def _left_open(self, task: _Task, numbers: list[int]) -> list[Node]:
        stack, nodes = task.stack, []
        for place in range(task.tally.counts[0]):
            p_min, p_max, line, _ = stack.facts[place].tolist()
            bound, count_price, _ = stack.figures[place].tolist()
            free, opened = (self._sites[stack.status[place] == each] for each in (FREE, OPEN))
            active = np.flatnonzero(stack.openness[place])
            start = (
                stack.multipliers[place].copy(),
                self._sites[active],
                stack.openness[place, active],
            )
            region = Region(free, opened, p_min, p_max)
            nodes.append(Node(bound, 0, numbers[line], region, *start, count_price))
        return nodes

    def _new_work(self) -> Work:
        space = self._space
        sites, clients, entries = len(self._sites), len(space.ceiling), len(space.rows.blocks)
        starts, ends, free = np.zeros((3, sites), np.int64)
        by_client = Clients._make(aligned(clients, zeroed=True) for _ in Clients._fields)
        return Work(
            Rows(starts, ends, np.empty(entries, np.int32), aligned(len(space.rows.values))),
            free,
            Sites._make(aligned(padded(sites), zeroed=True) for _ in Sites._fields),
            by_client._replace(demand=space.demand),
            np.zeros(1),
            aligned(clients, np.float64),
            aligned(clients, np.float64),
            np.empty(sites),
            np.zeros(sites, np.bool_),
        )
