"""What a bound rests on beyond its certificates: a tree of cases, and areas with their own.

In a result, sites and clients are numbered as in the input. docs/verify.md gives the meaning.
"""

from dataclasses import dataclass, field

import numpy as np

from ..pickling import Restored

MOST_BYTES = 256 * 2**20  # of multipliers; a larger proof is not kept

_NO_SITES = np.empty(0, np.int64)


@dataclass(slots=True)
class Case(Restored):
    """Its parent's solutions with p in a range, and perhaps with one more site open or closed."""

    parent: int  # -1 for a root, which starts from the problem's own solutions
    p_min: int
    p_max: int
    site: int = -1
    is_open: bool = False
    children: int = 0
    multipliers: np.ndarray | None = None
    # Sites whose other choice those rule out. The children inherit them.
    opened: np.ndarray = field(default_factory=lambda: _NO_SITES)
    closed: np.ndarray = field(default_factory=lambda: _NO_SITES)
    client: int = -1  # under capacities, `is_open` may say instead whether the site serves this one


@dataclass
class Area(Restored):
    """Some sites and clients, as a problem whose costs are capped at the proof's `caps`."""

    sites: np.ndarray
    clients: np.ndarray
    certificates: np.ndarray
    claims: np.ndarray  # a bound on its cost with 1, 2, ... sites open
    cases: list[Case]  # whose sites are positions in `sites`


@dataclass
class Proof(Restored):
    cases: list[Case] = field(default_factory=list)  # each after its parent
    caps: np.ndarray | None = None  # by client
    areas: list[Area] = field(default_factory=list)
