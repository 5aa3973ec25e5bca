"""Benchmark files with capacities: the p-median's, Holmberg's, and Avella and Boccia's.

The last two hold as many numbers as an OR-Library location file of their size, in another order.
Only where the rows begin tells them apart.
"""

import numpy as np

from pmsweep.solver.model.checks import MAX_COORDINATE
from pmsweep.solver.model.instance import Instance

from .. import doubts, limits
from ..options import Options
from . import capacities
from .listing import Listing
from .orlib import first_rows, is_count, is_uncapacitated, row_starts, sizes_of


def is_pmedian(text: str) -> bool:
    """`points p`, then so many rows of x, y, capacity and load."""
    header, *rows = first_rows(text, 200)
    if (
        len(header) != 2
        or not all(map(is_count, header))
        or not 1 <= int(header[1]) <= int(header[0])
    ):
        return False
    return (
        bool(rows) and sum(len(row) == 4 for row in rows) >= 0.9 * len(rows) and not is_avella(text)
    )


def is_holmberg(text: str) -> bool:
    return is_uncapacitated(text) and row_starts(text) - {"avella-boccia"} == {"holmberg"}


def is_avella(text: str) -> bool:
    """`sites clients`, and the right count of numbers in rows that do not begin with sites."""
    header, *rows = first_rows(text, 3)
    if len(header) != 2 or not all(map(is_count, header)) or not rows or len(rows[0]) <= 2:
        return False
    return "avella-boccia" in row_starts(text)


def read_pmedian(text: str, name: str, options: Options) -> Instance:
    listing = Listing(text, name)
    count, p = sizes_of(listing)
    limits.require_points(count, listing.place(0))
    listing.require_width(4, skip=1)
    listing.require_count(2 + 4 * count, f"the {count:,} points that the first row announces")
    rows = np.arange(2, 2 + 4 * count).reshape(-1, 4)
    points, (rooms, loads) = listing.values[rows[:, :2]], listing.values[rows[:, 2:]].T
    is_usual = (rooms == rooms[0]).all() and (loads <= rooms).all()
    if not (is_usual or options.format or capacities.asks_for_own(options)):
        raise doubts.either(
            f"the third column of {name} does not look like a capacity",
            {"for x, y, capacity and load": {"format": "cpmp"}},
            "; if the rows are points or distances, remove the first row, with the sizes",
        )
    listing.require(rows[:, :2], np.abs(points) <= MAX_COORDINATE, f"within ±{MAX_COORDINATE:g}")
    instance = Instance.from_points(
        points,
        metric=options.metric or "euclidean",
        rounding=options.rounding or "none",
        client_ids=range(1, count + 1),
    )
    return _with_own(instance._described(default_p=p), options, listing, rows[:, 2], rows[:, 3])


def read_holmberg(text: str, name: str, options: Options) -> Instance:
    """A cost is that of the client's whole load."""
    listing, sites, clients, costs = _opened(text, name)
    by_site = np.arange(2, 2 + 2 * sites).reshape(-1, 2)
    instance = _instance(listing, costs, None, by_site[:, 1], options)
    return _with_own(
        instance, options, listing, by_site[:, 0], by_site.max() + 1 + np.arange(clients)
    )


def read_avella(text: str, name: str, options: Options) -> Instance:
    """A cost is for each unit of load, so the loads are the weights."""
    listing, sites, clients, costs = _opened(text, name)
    loads, by_site = 2 + np.arange(clients), 2 + clients + np.arange(2 * sites).reshape(2, -1)
    instance = _instance(listing, costs, listing.amounts(loads, "a load"), by_site[1], options)
    return _with_own(instance, options, listing, by_site[0], loads)


def _opened(text: str, name: str) -> tuple[Listing, int, int, np.ndarray]:
    """With the sizes, and the positions of the costs by client and site."""
    listing = Listing(text, name)
    sites, clients = sizes_of(listing)
    limits.require_matrix(clients, sites, listing.place(0))
    first = 2 + 2 * sites + clients
    promise = f"the {sites:,} sites and {clients:,} clients that the first row announces"
    listing.require_count(first + sites * clients, promise)
    return listing, sites, clients, first + np.arange(sites * clients).reshape(sites, -1).T


def _instance(
    listing: Listing,
    costs: np.ndarray,
    weights: np.ndarray | None,
    opening: np.ndarray,
    options: Options,
) -> Instance:
    return Instance.from_matrix(
        listing.amounts(costs, "a cost"),
        weights,
        opening_costs=listing.amounts(opening, "an opening cost"),
        rounding=options.rounding or "none",
        client_ids=range(1, costs.shape[0] + 1),
        site_ids=range(1, costs.shape[1] + 1),
    )


def _with_own(
    instance: Instance, options: Options, listing: Listing, rooms: np.ndarray, loads: np.ndarray
) -> Instance:
    if options.capacity is None:
        instance = instance._described(notes={capacities.UNUSED: "the file's own"})
    own = listing.amounts(rooms, "a capacity")
    return capacities.with_own(instance, options, lambda: own, listing.amounts(loads, "a load"))
