"""An instance: clients, candidate sites, and what it costs to serve one from the other."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..pickling import Portable, public
from . import checks, ids, labels
from .metrics import ROUNDINGS, metric_name


@public("pmsweep")
@dataclass(frozen=True, eq=False, repr=False)
class Instance(Portable):
    """Clients, candidate sites, and the distances between them. It does not change once built.

    Build one with `from_points`, `from_matrix` or `pmsweep.load`. Serving a client costs its weight
    times its distance. The distances come from exactly one of `points`, `matrix` and the `pair_`
    arrays, which hold a sparse matrix as compressed rows.

    weights: For each client, its weight; by default 1.
    opening_costs: For each site, what opening it costs; by default 0.
    points, sites: The coordinates of the clients, and of the sites if they are not the clients.
    matrix: The distances, with a row for each client and a column for each site.
    metric, rounding: How a distance follows from coordinates, and how it is rounded.
    capacities: For each site, the greatest sum of loads that it may serve; None for no limit.
    loads: For each client, what it takes of a capacity; None if that is its weight.
    name, notes: A name for reports, and how the source was read.
    """

    weights: np.ndarray
    opening_costs: np.ndarray
    points: np.ndarray | None = None
    sites: np.ndarray | None = None  # None where the sites are the points
    matrix: np.ndarray | None = None
    pair_starts: np.ndarray | None = None
    pair_sites: np.ndarray | None = None
    pair_distances: np.ndarray | None = None
    metric: str | None = None
    rounding: str = "none"
    client_names: np.ndarray | None = None
    site_names: np.ndarray | None = None
    name: str = ""
    default_p: int | None = None  # the p that the source itself asks for
    clusters: int | None = None  # a generator's number of clusters, the paper's p0
    notes: dict[str, str] = field(default_factory=dict)  # how the source was read
    # Beside given distances, (x, y) for maps alone, NaN where unknown. notes["places"] names them.
    client_places: np.ndarray | None = None
    site_places: np.ndarray | None = None
    capacities: np.ndarray | None = None  # by site; None where sites have none
    loads: np.ndarray | None = None  # by client; None where they are the weights

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        sites: ArrayLike | None = None,
        opening_costs: ArrayLike | None = None,
        metric: str = "euclidean",
        rounding: str = "none",
        client_ids: Iterable[Any] | None = None,
        site_ids: Iterable[Any] | None = None,
        name: str = "",
        capacities: ArrayLike | None = None,
        loads: ArrayLike | None = None,
    ) -> "Instance":
        """Clients as rows of coordinates. They are the sites too, unless `sites` is given.

        The metric "haversine" takes (latitude, longitude) in degrees and gives kilometres. A
        pandas Series of figures goes by label, where its labels are the ids or the points' index.
        """
        metric = metric_name(metric)
        if rounding not in ROUNDINGS:
            raise unknown("rounding", rounding, ROUNDINGS)
        clients = checks.coordinates("points", points, metric)
        candidates = None if sites is None else checks.coordinates("sites", sites, metric)
        if candidates is not None and candidates.shape[1] != clients.shape[1]:
            raise InputError(
                f"points have {clients.shape[1]} coordinates, but sites have {candidates.shape[1]}"
            )
        n_sites = len(clients if candidates is None else candidates)
        client_names = checks.ids("client_ids", client_ids, len(clients))
        same_ids = site_ids is None and candidates is None
        site_names = client_names if same_ids else checks.ids("site_ids", site_ids, n_sites)
        of_clients = labels.Order(client_names, points, client_ids)
        of_sites = labels.Order(site_names, points if sites is None else sites, site_ids)
        of_sites = of_clients if same_ids else of_sites
        weights, loads = of_clients.arranged(weights=weights, loads=loads)
        opening_costs, capacities = of_sites.arranged(
            opening_costs=opening_costs, capacities=capacities
        )
        return cls(
            weights=checks.amounts("weights", weights, len(clients), default=1.0),
            opening_costs=checks.amounts("opening_costs", opening_costs, n_sites, default=0.0),
            points=clients,
            sites=candidates,
            metric=metric,
            rounding=rounding,
            client_names=client_names,
            site_names=site_names,
            name=name,
            **checks.limits(capacities, loads, len(clients), n_sites),
        )

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        weights: ArrayLike | None = None,
        *,
        opening_costs: ArrayLike | None = None,
        rounding: str = "none",
        client_ids: Iterable[Any] | None = None,
        site_ids: Iterable[Any] | None = None,
        name: str = "",
        capacities: ArrayLike | None = None,
        loads: ArrayLike | None = None,
    ) -> "Instance":
        """Distances with a row for each client and a column for each site.

        Infinity marks an unreachable pair, and so does a pair that a scipy sparse matrix does
        not store. Round-off below zero is zero. A labelled table, such as a DataFrame, supplies
        its own ids. A pandas Series of figures goes by label, where its labels are the ids.
        """
        if rounding not in ROUNDINGS:
            raise unknown("rounding", rounding, ROUNDINGS)
        if hasattr(matrix, "columns") and hasattr(matrix, "index"):
            client_ids = matrix.index if client_ids is None else client_ids
            site_ids = matrix.columns if site_ids is None else site_ids
        (n_clients, n_sites), stored = checks.distances(matrix, ROUNDINGS[rounding])
        client_names = checks.ids("client_ids", client_ids, n_clients)
        site_names = checks.ids("site_ids", site_ids, n_sites)
        of_clients = labels.Order(client_names, matrix, client_ids)
        of_sites = labels.Order(site_names, getattr(matrix, "columns", None), site_ids)
        weights, loads = of_clients.arranged(weights=weights, loads=loads)
        opening_costs, capacities = of_sites.arranged(
            opening_costs=opening_costs, capacities=capacities
        )
        return cls(
            weights=checks.amounts("weights", weights, n_clients, default=1.0),
            opening_costs=checks.amounts("opening_costs", opening_costs, n_sites, default=0.0),
            rounding=rounding,
            client_names=client_names,
            site_names=site_names,
            name=name,
            **stored,
            **checks.limits(capacities, loads, n_clients, n_sites),
        )

    @property
    def n_clients(self) -> int:
        """The number of clients."""
        return len(self.weights)

    @property
    def n_sites(self) -> int:
        """The number of candidate sites."""
        return len(self.opening_costs)

    @property
    def client_loads(self) -> np.ndarray:
        """What each client takes of a capacity."""
        return self.weights if self.loads is None else self.loads

    @property
    def site_points(self) -> np.ndarray | None:
        return self.points if self.sites is None else self.sites

    @cached_property
    def client_ids(self) -> np.ndarray:
        """The clients' ids as text; their indices if the input gave none."""
        return _ids(self.client_names, self.n_clients)

    @cached_property
    def site_ids(self) -> np.ndarray:
        """The sites' ids as text; their indices if the input gave none."""
        return _ids(self.site_names, self.n_sites)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the data and the ids. It leaves out the name, notes and places for maps."""
        facts = self.metric, self.rounding, self.default_p, self.clusters
        plain = tuple(fact.item() if isinstance(fact, np.generic) else fact for fact in facts)
        digest = hashlib.sha256(repr(plain).encode())
        for name, array in self._held().items():
            if isinstance(array, np.ndarray) and not name.endswith("_places"):
                for at, block in enumerate(ids.padded_blocks(array)):
                    digest.update(b"" if at else f"{name}{block.dtype.str}{array.shape}".encode())
                    digest.update(np.ascontiguousarray(block).view(np.uint8).data)
        return digest.hexdigest()[:32]

    def _described(self, **details: Any) -> "Instance":
        """A copy with another `name`, `default_p`, `clusters`, `notes`, places or capacities."""
        return type(self)(**self._held() | details)

    def _held(self) -> dict[str, Any]:
        """The fields that it stores, by name."""
        return {
            each.name: vars(self)[each.name] for each in fields(self) if each.name in vars(self)
        }

    def __repr__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        costs = f"{self.metric} distance" if self.metric else "given distances"
        costs += ", capacities" * (self.capacities is not None)
        return f"<Instance {name}{self.n_clients:,} clients, {self.n_sites:,} sites, {costs}>"


def _ids(names: np.ndarray | None, count: int) -> np.ndarray:
    if names is None:
        return np.arange(count).astype(str)
    if names.dtype != object:
        return names
    padded = names.astype(str)
    padded.flags.writeable = False
    return padded
