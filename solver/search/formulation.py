"""All that the engine asks of a model. No caller knows which formulation it has.

docs/extending.md shows how to add to one.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..dual.ascent import Ascent
from ..dual.steering import Steering
from ..errors import InputError
from ..state.iterate import Iterate
from ..state.problem import Problem, Solution
from ..state.region import Region
from ..state.search_state import SearchState
from .areas import Partition
from .node import NodeSolver

if TYPE_CHECKING:
    from .search import Search


class Phase(NamedTuple):
    """One named step of the default method."""

    name: str
    run: Callable[["Search"], object]
    applies: Callable[["Search"], object] = lambda search: True


class Timing(Enum):
    """The places in the schedule at which a formulation's own phases run."""

    BEFORE_FIRST_SOLUTION = auto()
    AFTER_ASCENT = auto()
    AFTER_FIRST_NODES = auto()
    AFTER_AREAS = auto()


class Core(Protocol):
    """The core problem: the sites that are near opening at one iterate, searched for solutions."""

    @property
    def best(self) -> Solution | None:
        """The best solution known in the ascent's region."""

    def round_openness(self) -> None:
        """Open the sites that are most open, and search from there."""

    def dive(self, iterations: int, noise: float) -> None:
        """Go on with the dual iteration while pushing the openness to 0 and 1, then search."""


class Formulation(Protocol):
    """A model's part in one search. It offers to the state every solution that it finds."""

    problem_type: ClassVar[type[Problem]]
    first_count_is_good: ClassVar[bool]  # whether `local_search` also finds about the right p

    def __init__(self, state: SearchState, rng: np.random.Generator) -> None: ...

    @property
    def is_small(self) -> bool:
        """Whether a default run can afford to branch."""

    # Solutions

    def rough_solution(self, region: Region) -> Solution:
        """Any solution, as cheaply as possible. It may be infeasible."""

    def local_search(self, region: Region, solution: Solution) -> Solution:
        """Improve a solution without the help of multipliers."""

    def core(self, ascent: Ascent, best: Solution | None) -> Core: ...

    def search_near(self, ascent: Ascent) -> None:
        """Any other search that multipliers guide. It comes before each series of dives."""

    def phases(self, timing: Timing) -> list[Phase]:
        """Its own heuristics for that place in the schedule."""

    def between_nodes(self, search: "Search") -> None:
        """Look for solutions while a long tree pauses."""

    # Bounds

    def iterate_from(self, solution: Solution) -> Iterate:
        """Multipliers that would prove the solution optimal if the relaxation were tight."""

    def steering(self, ascent: Ascent, first_step: float, last_step: float) -> Steering: ...

    def node_solver(self) -> NodeSolver: ...

    def nodes_a_turn(self, persists: bool) -> int:
        """The nodes between two searches for solutions; 0 if a tree is beyond the run's means."""

    def partition(self, search: "Search") -> Partition | None:
        """The areas for a bound, or None if the problem does not fall into any."""

    # Levels

    def has_levels(self, p: int) -> bool:
        """Whether coarser copies of the problem pay at about p sites."""

    def refined(self, solution: Solution) -> Solution:
        """Improve, in a few passes, a solution that comes from a coarser level."""

    # Reporting

    def service(self, solution: Solution) -> dict[str, Any]:
        """The fields of a `Result` that say who is served where, and at what cost."""

    def refusal(self, reason: str) -> InputError:
        """The error for a run that stopped for `reason` with no feasible solution."""
