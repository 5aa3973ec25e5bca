"""What a bound rests on beyond its certificates: a tree of cases, and areas with their own.

In a result, sites and clients are numbered as in the input. docs/verify.md gives the meaning.
"""

from dataclasses import dataclass, field

import numpy as np

from ..pickling import Restored

MOST_BYTES = 256 * 2**20  # of multipliers; a larger proof is not kept

_NO_SITES, _NO_PRICES = np.empty(0, np.int64), np.empty(0)


@dataclass(slots=True)
class Case(Restored):
    """A node of a tree: its parent's solutions with p in a range, and one answer to a question.

    `is_open` answers whether `site` is open; with a `client`, whether that site serves it; and
    with a `group` of sites, whether more than `most` of them are open.
    """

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
    client: int = -1
    group: np.ndarray = field(default_factory=lambda: _NO_SITES)
    most: int = 0
    # With its multipliers go these prices, one for each group on the way down from the root.
    group_prices: np.ndarray = field(default_factory=lambda: _NO_PRICES)


@dataclass
class Area(Restored):
    """Some sites and clients, as a problem that may leave a client out for its cap in the proof."""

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
