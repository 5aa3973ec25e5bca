"""A node of the tree, and what the tree asks of a formulation about it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..state.decisions import Decision
from ..state.iterate import Iterate
from ..state.region import Region
from ..state.selection import Selection

if TYPE_CHECKING:
    from .tree import Tree


@dataclass(slots=True)
class Node:
    """The solutions of its parent that obey one more decision."""

    bound: float  # on their totals; the parent's until the node is worked on
    region: Region
    iterate: Iterate  # where its dual search starts, and afterwards where that ended
    case: int = -1  # its number in the proof
    decision: Decision | None = None  # None at a root
    detail: Any = None  # what the formulation knows of it beyond the region, with an `nbytes`

    @property
    def nbytes(self) -> int:
        """About how much memory it takes. Two siblings share their iterate."""
        iterate, region = self.iterate, self.region
        own = region.free.nbytes + region.limits.coefficients.nbytes + 1000
        shared = (iterate.multipliers.nbytes + iterate.openness.nbytes) // 2
        return own + shared + getattr(self.detail, "nbytes", 0)


class NodeSolver(Protocol):
    """A formulation's work on the nodes of one tree. It offers the solutions that it finds."""

    plunges: bool  # whether the tree goes on with a node's likelier child, or with the weakest node
    root_detail: Any

    def propagate(self, node: Node, decision: Decision | None) -> bool:
        """Narrow the node by logic alone, after `decision`. Say whether a solution may be left.

        Its region is tight before, and must be so afterwards.
        """

    def leaf_total(self, node: Node) -> float | None:
        """If the node holds a single solution, offer that and return its total."""

    def relax(self, node: Node) -> Selection:
        """Raise the node's Lagrangian bound, and leave the last iterate in the node."""

    def fix_pairs(self, node: Node, selection: Selection, headroom: np.ndarray) -> bool:
        """Rule out pairs of a site and a client, as `Fixing` explains. Say whether any were."""

    def branches_on_count(self, region: Region) -> bool:
        """Whether a fractional number of sites is worth branching on there."""

    def pairs(self, node: Node) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The sites, clients and costs of the pairs in reach, or None if quotas would not pay."""

    def last_decisions(self, node: Node, selection: Selection) -> list[Decision]:
        """The children of a node whose sites are all decided, the likelier first."""

    def accelerate(self, tree: "Tree") -> float:
        """Work on open nodes in a faster way, if there is one. Return the work in nodes, or 0."""
