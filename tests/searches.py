"""A search that has begun, for tests that drive one step of the method at a time."""

from pmsweep.solver.dual.ascent import Ascent
from pmsweep.solver.formulations import formulation_of
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.search.search import Search
from pmsweep.solver.state.search_state import SearchState


def begun(instance, limits=None, target=None, **keywords):
    """It has a rough solution. With no `target` gap, nothing ends it early."""
    kind = formulation_of(instance)
    problem = kind.problem_type(instance, Settings(**keywords), Runtime(), limits)
    search = Search(kind, SearchState(problem, problem.region, target), persists=target is not None)
    search.begin()
    return search


def ascended(search):
    """An ascent that is near the relaxation's optimum, and has looked for no solution."""
    state, formulation = search.state, search.formulation
    ascent = Ascent(state, state.region, formulation.iterate_from(state.best), is_root=True)
    for _ in ascent.climb(formulation.steering(ascent, 0.06, 0.001), 60, 20):
        pass
    return ascent
