"""Hands open nodes to compiled descents, side by side, and takes back what those leave open.

A batch is dealt out alike for any number of threads, and its descents do not see each other.
"""

from typing import NamedTuple

import numpy as np

from ..dual.proximal import Clients, Sites
from ..kernels.boxes import padded
from ..kernels.sparse_rows import Rows, aligned, single
from ..search.node import Node
from ..search.pseudo_costs import CLOSED, FREE, OPEN
from ..search.tree import Tree
from ..state.decisions import SiteDecision
from ..state.iterate import Iterate, by_site
from ..state.region import Region
from ..state.relaxations import PenaltyRange
from ..state.search_state import SearchState
from . import descent
from .descent import Aims, Log, Stack, Tally
from .node_dual import Space, Work

_TASKS = 4  # descents in a batch
_MOST_SEEDS = 64  # the nodes that one descent starts from
_NODE_WORK = 2e6  # entries that compiled iterations get through in the time of one plain node
_DESCENT_WORK, _NODE_ITERATIONS = 3e7, 40  # entries in a descent; about what a node of it takes


class Batch(NamedTuple):
    """What a batch of descents leaves for the plain code."""

    stalled: list[Node]  # whose bound single precision cannot raise the last bit
    solutions: list[np.ndarray]
    work: float  # counted in plain nodes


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
        # The work of one iteration.
        self._entries = rows.entries + 4 * len(sites) + len(problem.ceiling) // 4
        self._rows = np.zeros(len(problem.opening), np.int64)  # by site
        self._rows[sites] = np.arange(len(sites))
        self._works = [self._new_work() for _ in range(_TASKS)]
        self._length, self._seeds = 4, 1  # of a descent: its nodes, and those that it starts from

    def advance(self, tree: Tree, fine: float) -> Batch | None:
        """Descend from the tree's best nodes. None if too few iterations are left for that.

        A node that stalls within `fine` of the cutoff is handed back.
        """
        state, seeds = self._state, list[Node]()
        length = min(
            self._length, state.runtime.iterations_left / (_TASKS * descent.MOST_ITERATIONS)
        )
        if length < 1:
            return None
        while len(seeds) < _TASKS * self._seeds and not tree.is_done:
            node = tree.pop()
            if not node.region.limits.size and PenaltyRange(state.phi, node.region).convex:
                seeds.append(node)
            elif seeds:
                tree.push(node)
                break
            else:
                tree.expand(node)
                return Batch([], [], 1.0)
        nodes = state.nodes
        batch = self.descend(tree, seeds, int(length), fine)
        # Descents grow longer as the incumbent settles, and get enough seeds to fill them.
        each = (state.nodes - nodes) / len(seeds)
        longest = max(4, int(_DESCENT_WORK / (_NODE_ITERATIONS * self._entries)))
        self._length = min(2 * self._length, longest)
        self._seeds = int(np.clip(self._length / max(each, 1.0), 1, _MOST_SEEDS))
        return batch

    def descend(self, tree: Tree, seeds: list[Node], nodes: int, fine: float) -> Batch:
        """Take up to `nodes` nodes in each descent. The best of the `seeds` come first."""
        state, aims = self._state, self._aims(nodes, fine)
        gains = np.ascontiguousarray(tree.pseudo_costs.gains[:, :, self._sites])
        hands = [seeds[k::_TASKS][::-1] for k in range(min(_TASKS, len(seeds)))]
        tasks = [self._task(hand, nodes, gains) for hand in hands]
        endings, turns = [descent.DONE] * len(tasks), iter(range(len(tasks)))

        def drain() -> None:
            for k in turns:
                stack, tally, log, _ = tasks[k]
                endings[k] = descent.descend(self._space, stack, aims, tally, log, self._works[k])

        state.runtime.together([drain] * min(state.runtime.threads, len(tasks)))
        tree.pseudo_costs.gains[:, :, self._sites] += sum(
            task.tally.gains - gains for task in tasks
        )
        tree.cut_off(self._proved(min(float(task.tally.cut[0]) for task in tasks)))
        iterations = sum(int(task.tally.counts[3]) for task in tasks)
        state.runtime.iterations += iterations
        batch = Batch([], [], 1.0 + iterations * self._entries / _NODE_WORK)
        for task, ending in zip(tasks, endings, strict=True):
            state.nodes += int(task.tally.counts[2])
            left = self._left_open(task, self._written(task))
            if ending == descent.STALLED:
                batch.stalled.append(left.pop())
            elif ending == descent.IMPROVED:
                batch.solutions.append(self._sites[task.tally.found])
            for node in left:
                tree.push(node)
        return batch

    def _aims(self, nodes: int, fine: float) -> Aims:
        state, problem = self._state, self._state.problem
        if not state.best.feasible:  # only the bound of an infeasible node passes this
            return Aims(self._impossible, self._impossible, self._impossible, 0.0, nodes)
        limit, upper = state.cutoff, state.upper_bound
        margin = 1e-12 * (state.best.cost + abs(upper))
        leaves, rounded = upper + margin, upper - margin
        if state.integral:
            base = problem.phi[state.region.p_min]
            limit = np.ceil(limit - base) - 1 + base + min(margin + 1e-9, 0.5)
            leaves = upper - 0.5 if margin < 0.5 else leaves
        return Aims(
            float(limit), leaves, rounded if state.options.heuristics else -np.inf, fine, nodes
        )

    @property
    def _impossible(self) -> float:
        """A total that no feasible solution reaches."""
        problem = self._state.problem
        phi = problem.phi[self._state.region.span]
        margin = 0.25 * (problem.dearest + np.ptp(phi)) or 0.5
        return float(problem.dearest + phi.max() + margin)

    def _proved(self, bound: float) -> float:
        return np.inf if not self._state.problem.complete and bound >= self._impossible else bound

    def _task(self, seeds: list[Node], nodes: int, gains: np.ndarray) -> _Task:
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
            region, start = seed.region, seed.iterate
            stack.status[place, self._rows[region.free]] = FREE
            stack.status[place, self._rows[region.opened]] = OPEN
            stack.openness[place] = start.openness[self._sites]
            stack.multipliers[place] = start.multipliers - self._space.cheapest
            stack.facts[place] = region.p_min, region.p_max, place, -1
            stack.figures[place] = seed.bound, start.count_price, 1.0
        counts = np.array([len(seeds), len(seeds), 0, 0])
        tally = Tally(gains.copy(), counts, np.full(1, np.inf), np.zeros(sites, np.bool_))
        kept = lines * self._state.proof.kept
        log = Log(
            np.zeros((lines, 6), np.int64),
            np.empty((kept, clients)),
            np.zeros((kept, sites), np.int8),
        )
        return _Task(stack, tally, log, seeds)

    def _written(self, task: _Task) -> list[int]:
        """Copy the log into the proof. Returns the number there of each line."""
        proof, log, count = self._state.proof, task.log, int(task.tally.counts[1])
        if not proof.kept:
            return [-1] * count
        numbers, lines = [seed.case for seed in task.seeds], log.lines[:count].tolist()
        for line, (parent, row, status, p_min, p_max, priced) in enumerate(lines):
            if line >= len(task.seeds):
                decision = SiteDecision(int(self._sites[row]), status == OPEN) if row >= 0 else None
                numbers.append(proof.add(numbers[parent], p_min, p_max, decision))
            if priced:
                opened, closed = (self._sites[log.fixed[line] == each] for each in (OPEN, CLOSED))
                proof.priced(numbers[line], log.multipliers[line], opened, closed)
        return numbers

    def _left_open(self, task: _Task, numbers: list[int]) -> list[Node]:
        stack, nodes = task.stack, []
        for place in range(task.tally.counts[0]):
            p_min, p_max, line, _ = stack.facts[place].tolist()
            bound, count_price, _ = stack.figures[place].tolist()
            free, opened = (self._sites[stack.status[place] == each] for each in (FREE, OPEN))
            multipliers = self._space.cheapest + np.maximum(stack.multipliers[place], 0.0)
            openness = by_site(self._sites, stack.openness[place], len(self._rows))
            start = Iterate(multipliers, openness, count_price)
            nodes.append(Node(bound, Region(free, opened, p_min, p_max), start, numbers[line]))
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
