"""UflLib's "simple" format (M. Hoefer): a row for each site, with its costs to all the clients."""

import re

import numpy as np

from pmsweep.solver.model.instance import Instance

from .. import limits
from ..decoding import first_lines
from ..options import Options
from .listing import Listing

_TITLE = re.compile(r"\s*FILE *:.*", re.IGNORECASE)
_SIZES = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})\s+0\s*")


def is_ufllib(text: str) -> bool:
    """`FILE: name` and `sites clients 0`; without the first, the next row must fit the second."""
    lines = first_lines(text, 3)
    if _TITLE.match(lines[0]):
        return len(lines) > 1 and _SIZES.fullmatch(lines[1]) is not None
    sizes, row = _SIZES.fullmatch(lines[0]), "".join(lines[1:2]).split()
    return sizes is not None and 3 < len(row) == int(sizes[2]) + 2 and row[0] == "1"


def read(text: str, name: str, options: Options) -> Instance:
    title = _TITLE.match(text)
    listing = Listing(re.sub(r"\S", " ", title[0]) + text[title.end() :] if title else text, name)
    if len(listing.values) < 3:
        listing.require_count(3, "the sizes that begin a UflLib file")
    sites, clients = listing.whole(np.arange(2), "a size", 1, 10**15).tolist()
    limits.require_matrix(clients, sites, listing.place(0))
    total = 3 + sites * (clients + 2)
    listing.require_count(total, f"the {sites:,} sites and {clients:,} clients that it announces")
    rows = np.arange(3, total).reshape(sites, -1)
    in_order = listing.values[rows[:, 0]] == np.arange(1, sites + 1)
    listing.require(rows[:, 0], in_order, "the number of the next site")
    return Instance.from_matrix(
        listing.amounts(rows[:, 2:], "a cost").T,
        opening_costs=listing.amounts(rows[:, 1], "an opening cost"),
        rounding=options.rounding or "none",
        client_ids=range(1, clients + 1),
        site_ids=range(1, sites + 1),
    )
