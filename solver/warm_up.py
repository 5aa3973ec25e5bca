"""Compile or load the kernels that a run will need, so that no run waits for the compiler."""

from dataclasses import replace
from math import isqrt
from typing import NamedTuple

import numpy as np

from .costs.choice import TABLE_DIMENSION, is_tabled
from .costs.points import MANY_PAIRS, SCREENED_DIMENSION
from .kernels.covers import new_cover, search_cover
from .model import checks
from .model.instance import Instance
from .model.method_options import MethodOptions
from .model.network import Network, edge_rows
from .model.rule import Rule
from .model.settings import Settings
from .runtime import Runtime
from .search.pseudo_costs import PseudoCosts
from .search.search import Search
from .solve import run
from .state.problem import Problem
from .state.search_state import SearchState
from .uncapacitated.formulation import Uncapacitated
from .uncapacitated.subtrees import Subtrees

_TOY_POINTS = 40
_TOY_SITES = 7
_BRIEF = Settings(p=_TOY_SITES, max_iterations=200, threads=1)


class Kind(NamedTuple):
    """All of an instance that decides which kernels its runs need."""

    costs: str  # points, tabled, network or given
    small: bool  # enough for a default run to branch
    areas: bool = False
    groups: bool = False  # and levels
    capacities: bool = False


def kind_of(instance: Instance) -> Kind:
    kind = _kind_of_costs(instance)
    return kind if instance.capacities is None else Kind(kind.costs, False, capacities=True)


def _kind_of_costs(instance: Instance) -> Kind:
    small = instance.n_clients <= MethodOptions.small_clients
    if instance.points is None:
        return Kind("network" if isinstance(instance, Network) else "given", small)
    clients, dimension = instance.points.shape
    return Kind(
        "tabled" if is_tabled(instance) else "points",
        small,
        areas=instance.sites is None and not small,
        groups=dimension <= SCREENED_DIMENSION and clients**2 >= MANY_PAIRS,
    )


def warm_up(instance: Instance, settings: Settings) -> None:
    """Run on toy instances that take the same paths. The kernels of threads are left out."""
    _warm(kind_of(instance), settings)


def everything() -> None:
    """Compile what any run on one thread needs, as a sweep's runs are."""
    ruled = Settings(cover=1.0, exact=True)
    for costs in ("points", "tabled", "network", "given"):
        kind = Kind(costs, small=True, areas=costs == "points", groups=costs == "points")
        for settings in (ruled, Settings(method="paper"), Settings(step_rule="volume")):
            _warm(kind, settings)
        _warm(Kind(costs, small=False, capacities=True), ruled)


def _warm(kind: Kind, settings: Settings) -> None:
    toy = _toy(kind.costs)
    if kind.capacities:
        return _warm_capacities(toy, bool(Rule.of(settings)))
    run(toy, _BRIEF)  # the paper's method ends with steps of the default one
    if settings.takes_subgradient_steps:  # all such rules need the same kernels
        run(toy, replace(_BRIEF, method=settings.method, step_rule="paper"))
    if Rule.of(settings):
        run(toy, replace(_BRIEF, max_distance=0.2, unserved_cost=1.0))
        problem = Problem(toy, replace(_BRIEF, cover=0.2), Runtime())
        problem.costs.rows(problem.allowed, problem.ceiling, np.float64)
    if kind.costs in ("given", "network") or Rule.of(settings):  # which may lack routes
        nodes = np.arange(2)
        search_cover(new_cover(nodes, nodes, 2, nodes.copy()), np.empty(0))
    if kind.costs == "tabled":
        run(_toy(kind.costs, 800), replace(_BRIEF, max_iterations=1))
        for precise in (True, False):  # rows come in three ways, by their caps and the settings
            problem = Problem(toy, replace(_BRIEF, exact=precise), Runtime())
            problem.costs.savings(problem.ceiling, problem.allowed, False)
            for caps in (problem.ceiling, problem.ceiling * 0):
                problem.costs.rows(problem.allowed, caps)
    if settings.method == "auto" and (kind.small or settings.exact or settings.gap is not None):
        _warm_tree(toy)
    if kind.groups:
        run(
            _toy("points", isqrt(2 * MANY_PAIRS) + 1),
            replace(_BRIEF, p=2, exact=True, max_iterations=80),
        )
    if kind.areas:
        # The bound by areas takes rows in float64, and solves matrices made of them.
        problem = Problem(toy, _BRIEF, Runtime())
        problem.costs.rows(problem.allowed, problem.ceiling, np.float64)
        run(_toy("given"), Settings(p=_TOY_SITES, threads=1))


def _warm_tree(toy: Instance) -> None:
    problem = Problem(toy, _BRIEF, Runtime())
    search = Search(Uncapacitated, SearchState(problem, problem.region, 0.0))
    search.begin()
    search.ranges.start_from(search.state.best)
    root = search.tree.pop()
    search.tree.pseudo_costs.best_site(root.region, root.iterate.openness)
    Subtrees(search.state, problem.allowed).descend(search.tree, [root], 1, 0.0)


def _warm_capacities(toy: Instance, ruled: bool) -> None:
    from .capacitated.assignment.planner import Planner  # only now, as these take a while to load
    from .capacitated.problem import CapacitatedProblem

    loads = np.random.default_rng(0).uniform(1, 3, toy.n_clients)
    toy = toy._described(**checks.limits(1.1 * loads.sum() / _TOY_SITES, loads, *[len(loads)] * 2))
    run(toy, _BRIEF)
    # A brief run does not come to a tree's kernels.
    problem = CapacitatedProblem(toy, _BRIEF, Runtime())
    PseudoCosts(toy.n_sites).best_site(problem.region, problem.opening)
    model = problem.costs.model(problem.allowed, problem.empty_model.unserved_costs)
    planner = Planner(model.below(problem.allowed, model.unserved_costs), problem.runtime)
    planner.improved(planner.split(problem.allowed[:_TOY_SITES]), problem.allowed >= 0)
    if ruled:
        run(toy, replace(_BRIEF, max_distance=0.2, unserved_cost=1.0))


def _toy(costs: str, count: int = _TOY_POINTS) -> Instance:
    rng = np.random.default_rng(0)
    points = rng.random((count, TABLE_DIMENSION if costs == "tabled" else 2))
    if costs == "given":
        return Instance.from_matrix(np.abs(points[:, None] - points).sum(axis=2))
    if costs != "network":
        return Instance.from_points(points)
    nodes = np.arange(count)
    ends = np.column_stack([np.tile(nodes, 2), np.append(np.roll(nodes, 1), np.roll(nodes, 6))])
    edges = edge_rows(count, ends, points.ravel(), directed=False)
    return Network(np.ones(count), np.zeros(count), client_nodes=nodes, site_nodes=nodes, **edges)
