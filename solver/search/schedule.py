"""The default method: find a solution, raise the weakest bound, search near it, and branch last.

The state raises `GapClosed` as soon as the gap is small enough, so most runs end early.
"""

from contextlib import suppress

from ..state.search_state import GapClosed
from .areas import bound_by_areas
from .formulation import Formulation, Phase, Timing
from .multilevel import Multilevel, uses_levels
from .search import Search


def schedule(formulation: Formulation) -> list[Phase]:
    return [
        Phase("coarse levels", lambda search: Multilevel(search).run(), uses_levels),
        *formulation.phases(Timing.BEFORE_FIRST_SOLUTION),
        Phase("local search", lambda search: search.ranges.start(), _lacks_multipliers),
        Phase("dual ascent", dual_ascent, lambda search: not search.has_attained),
        *formulation.phases(Timing.AFTER_ASCENT),
        Phase("first nodes", lambda search: search.explore(search.options.first_nodes), _branches),
        *formulation.phases(Timing.AFTER_FIRST_NODES),
        Phase("areas", _areas, _tries_areas),
        *formulation.phases(Timing.AFTER_AREAS),
        Phase("last nodes", _last_nodes, _ends_with_nodes),
        Phase("branch and bound", _branch_and_bound, lambda search: search.persists),
    ]


def solve_aside(side: Search) -> None:
    """Solve a side problem with bounded effort. The stops of the whole run pass through."""
    with suppress(GapClosed):
        side.begin()
        side.follow(schedule(side.formulation))


def dual_ascent(search: Search) -> None:
    search.ranges.raise_weakest(0.0 if search.persists else search.attainable_gap)


def _lacks_multipliers(search: Search) -> bool:
    return not search.ranges.all


def _branches(search: Search) -> bool:
    return search.formulation.is_small and search.gap_exceeds(search.options.branching_gap)


def _tries_areas(search: Search) -> bool:
    options, is_feasible = search.options, search.state.best.feasible
    return is_feasible and options.area_rounds > 0 and search.gap_exceeds(options.area_gap)


def _areas(search: Search) -> None:
    state, before = search.state, search.state.lower_bound
    if (partition := search.formulation.partition(search)) is not None:
        bound_by_areas(state, partition)
        search.area_gain = state.lower_bound - before


def _ends_with_nodes(search: Search) -> bool:
    """The tree starts below the bound by areas, and a few nodes would not catch up with it."""
    state = search.state
    if search.persists or not search.formulation.nodes_a_turn(persists=False):
        return False
    is_behind = (search.area_gain or 0.0) > state.upper_bound - state.lower_bound
    return not state.best.feasible or (_branches(search) and not is_behind)


def _last_nodes(search: Search) -> None:
    """A tree may also find a first feasible solution, or show that there is none."""
    nodes = search.options.last_nodes * search.formulation.is_small
    search.explore(
        nodes if search.state.best.feasible else max(nodes, 2 * search.options.first_nodes)
    )


def _branch_and_bound(search: Search) -> None:
    """Branch and search in turns. With no room for a tree, search until that finds no more."""
    state, nodes = search.state, search.formulation.nodes_a_turn(persists=True)
    while not nodes or search.explore(nodes):
        before = state.upper_bound
        search.formulation.between_nodes(search)
        if not nodes and state.upper_bound == before:
            return
