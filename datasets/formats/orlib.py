"""OR-Library's p-median and uncapacitated warehouse location files (J. E. Beasley)."""

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import doubts, limits
from ..decoding import first_lines
from ..options import Options
from . import capacities
from .listing import Listing
from .paths import shortest_paths

_LARGEST_COUNT = 10**15
_PROMISE = "that the first row announces (--format points reads the file as a table)"


def is_pmedian(text: str) -> bool:
    """`nodes edges p`, then rows that begin with two node numbers."""
    header, *edges = first_rows(text, 200)
    if len(header) != 3 or not all(map(is_count, header)):
        return False
    nodes, announced, p = map(int, header)
    fitting = sum(all(is_count(end) and 1 <= int(end) <= nodes for end in e[:2]) for e in edges)
    if announced == len(edges):
        return 2 * fitting > len(edges)
    return 1 <= p <= nodes and fitting >= 0.9 * len(edges) > 0


def is_uncapacitated(text: str) -> bool:
    """`sites clients`, a row of two for each site, and then rows of other widths."""
    header = first_rows(text, 200)[0]
    if len(header) != 2 or not all(map(is_count, header)):
        return False
    rows = first_rows(text, 20_000)[1:]
    others = [at for at, row in enumerate(rows) if len(row) != 2]
    if not others or others[0] == 0:
        return False
    return others[0] == int(header[0]) or len(others) > max(2, (len(rows) - others[0]) / 2)


def read_pmedian(text: str, name: str, options: Options) -> Instance:
    listing = Listing(text, name)
    listing.require_width(3)
    nodes, edges = sizes_of(listing)
    limits.require_matrix(nodes, nodes, listing.place(0))
    if options.format is None and nodes > 2 * edges:
        readings = {"for a graph": {"format": "orlib"}, "for a table": {"format": "points"}}
        raise doubts.either(f"{name} begins like a graph, but has more nodes than ends", readings)
    p = int(listing.whole(np.array(2), "a number of medians", 1, nodes))
    listing.require_count(3 + 3 * edges, f"the {edges:,} edges {_PROMISE}")
    rows = np.arange(3, 3 + 3 * edges).reshape(-1, 3)
    ends = np.sort(listing.whole(rows[:, :2], "a node", 1, nodes) - 1, axis=1)
    lengths = listing.amounts(rows[:, 2], "a length")
    # Of repeated edges, in either direction, the published optima count the last.
    last = edges - 1 - np.unique(ends[::-1] @ (nodes, 1), return_index=True)[1]
    instance = Instance.from_matrix(
        shortest_paths(nodes, ends[last], lengths[last]),
        rounding=options.rounding or "none",
        client_ids=range(1, nodes + 1),
        site_ids=range(1, nodes + 1),
    )
    return instance._described(default_p=p, notes={"metric": "shortest paths"})


def read_uncapacitated(text: str, name: str, options: Options) -> Instance:
    # The largest files have this word in place of each capacity.
    listing = Listing(text.replace("capacity", "0"), name)
    sites, clients = sizes_of(listing)
    limits.require_matrix(clients, sites, listing.place(0))
    first, total = 2 + 2 * sites, 2 + 2 * sites + clients * (sites + 1)
    listing.require_count(total, f"the {sites:,} sites and {clients:,} clients {_PROMISE}")
    # Each client's row begins with its demand, which its costs already include.
    costs = np.arange(first, total).reshape(clients, sites + 1)[:, 1:]
    instance = Instance.from_matrix(
        listing.amounts(costs, "a cost"),
        opening_costs=listing.amounts(np.arange(3, first, 2), "an opening cost"),
        rounding=options.rounding or "none",
        client_ids=range(1, clients + 1),
        site_ids=range(1, sites + 1),
    )
    if options.capacity is None:
        return instance
    if options.format is None and row_starts(text) & {"uflp", "holmberg"} != {"uflp"}:
        readings = {"by client": {"format": "uflp"}, "by site": {"format": "holmberg"}}
        raise doubts.either(f"the rows of {name} do not show how its costs are listed", readings)

    def own() -> np.ndarray:
        if "capacity" in text:
            raise InputError(f"{name} leaves its capacity open; give --capacity a number")
        return listing.amounts(np.arange(2, first, 2), "a capacity")

    return capacities.with_own(instance, options, own, listing.amounts(costs[:, 0] - 1, "a demand"))


def row_starts(text: str) -> set[str]:
    """The formats of `sites clients` in which each of this text's records would begin a row."""
    sites, clients = map(int, first_rows(text, 200)[0])
    starts = np.cumsum([len(line.partition("#")[0].split()) for line in text.split("\n")])
    first = 2 + 2 * sites
    if starts[-1] != first + clients * (sites + 1):
        return set()
    records = {
        "uflp": first + (sites + 1) * np.arange(clients),
        "holmberg": first + clients * np.arange(sites + 1),
        "avella-boccia": 2 + clients + sites * np.arange(3),
    }
    return {name for name, wanted in records.items() if np.isin(wanted, starts).all()}


def sizes_of(listing: Listing) -> list[int]:
    if len(listing.values) < 2:
        listing.require_count(2, "the sizes that begin an OR-Library file")
    return listing.whole(np.arange(2), "a size", 1, _LARGEST_COUNT).tolist()


def first_rows(text: str, count: int) -> list[list[str]]:
    rows = (line.partition("#")[0].split() for line in first_lines(text[: 2**20], count))
    return [row for row in rows if row] or [[]]


def is_count(word: str) -> bool:
    return word.isascii() and word.isdecimal() and len(word) < 100
