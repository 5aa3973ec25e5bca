"""Features that give a case its size and its distances."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

import pmsweep

from .table import Table, log_uniform

FEATURES = Table()
one_of, sometimes = FEATURES.one_of, FEATURES.sometimes
NO_ROUTE = 1e9  # what users write where there is no route


def _resize(case, random, sites, counts, large=True):
    case.large = large
    case.n_clients = case.n_sites = case.p_max = int(log_uniform(random, sites[0], sites[1] + 1))
    case.usual_p = min(int(log_uniform(random, counts[0], counts[1] + 1)), case.n_sites // 3)


# The large sizes lie just beyond the thresholds in docs/solver.md. Each bars the features that
# would keep a run from its path, or that the plain checks could not afford.
_TOO_LARGE = "separate_sites capacities"


@one_of("size", 200)
def mid_size(case, random):
    _resize(case, random, (15, 80), (2, 16), large=False)


@one_of("size", 6)
def working_sets(case, random):
    _resize(case, random, (300, 1200), (3, 80))


@one_of(
    "size",
    1,
    brings="points",
    bars=f"{_TOO_LARGE} any_p p_by_opening_costs max_distance cover unserved_cost"
    " paper_method step_rule start",
)
def levels(case, random):
    """Also groups: at least 25 million pairs, and 400 clients, for each open site."""
    _resize(case, random, (8700, 9500), (2, 3))


@one_of(
    "size",
    2,
    brings="points",
    bars=f"{_TOO_LARGE} any_p p_by_opening_costs force_open force_closed paper_method tied_values",
)
def areas(case, random):
    """Rings far apart that each take two or three sites, which leaves the relaxation a gap."""
    _resize(case, random, (3050, 3400), (20, 60))


@one_of("size", 2, brings="points", bars="rounding")
def tabled_costs(case, random):
    _resize(case, random, (400, 1200), (3, 30))
    case.dimensions = int(random.integers(12, 40))


@one_of("size", 1, brings="network", bars=_TOO_LARGE)
def searched_network(case, random):
    """Too many pairs to be held as a matrix."""
    _resize(case, random, (1900, 2200), (5, 100))


@sometimes(0.5)
def separate_sites(case, random):
    fewest, most = (case.n_sites // 2, 2 * case.n_sites) if case.large else (15, 90)
    case.n_clients = int(log_uniform(random, max(fewest, case.usual_p), most))


@sometimes(0.35)
def tied_values(case, random):
    """The layouts below then draw from a few whole numbers, zero among them."""


@sometimes(0.4)
def clustered(case, random):
    """Points, and the nodes of a network, then lie in clusters of uneven size."""


@sometimes(0.35)
def rounding(case, random):
    case.rounding = str(random.choice(["floor", "nearest", "ceil"]))


def _places(case, random, count, dimensions):
    """Rows of coordinates, mostly from 0 to 100."""
    places = random.uniform(0, 100, (count, dimensions))
    if "areas" in case.features:
        places = places[np.arange(count) % (case.usual_p * 3 // 7)] * 10
        angles = random.uniform(0, 2 * np.pi, count)
        places += np.column_stack([np.cos(angles), np.sin(angles)]) * random.normal(
            12, 1, (count, 1)
        )
    elif "clustered" in case.features:
        clusters = max(2, case.usual_p * 2 // 5)
        members = random.choice(clusters, count, p=random.dirichlet(np.full(clusters, 4.0)))
        places = places[members] + random.normal(0, 8 / np.sqrt(clusters), places.shape)
    if "tied_values" in case.features:
        return np.round(places * np.sqrt(count) / 100)
    return np.round(places) if random.random() < 0.3 else places


def _between(clients, sites, metric):
    if metric == "haversine":
        (north, east), (up, right) = np.radians(clients).T[:, :, None], np.radians(sites).T
        half = np.sin((north - up) / 2) ** 2
        half += np.cos(north) * np.cos(up) * np.sin((east - right) / 2) ** 2
        return 2 * 6371.0088 * np.arcsin(np.sqrt(half))
    if metric == "cosine":  # half the squared chord, which loses no digits at a small angle
        units = (rows / np.linalg.norm(rows, axis=1)[:, None] for rows in (clients, sites))
        return cdist(*units, "sqeuclidean") / 2
    return cdist(clients, sites, {"manhattan": "cityblock"}.get(metric, metric))


@one_of("layout", 5)
def points(case, random):
    metrics = ["euclidean", "euclidean", "sqeuclidean", "manhattan", "cosine", "haversine"]
    if "tabled_costs" in case.features:
        metrics.remove("haversine")
    elif "areas" in case.features:
        metrics = ["euclidean", "euclidean", "sqeuclidean", "manhattan"]
    else:
        case.dimensions = int(random.choice([1, 2, 2, 2, 3, 4] + [7, 13] * (not case.large)))
    case.metric = str(random.choice(metrics))
    if case.metric == "haversine" or (case.metric == "cosine" and case.dimensions == 1):
        case.dimensions = 2
    separate = "separate_sites" in case.features
    rows = _places(case, random, case.n_clients + separate * case.n_sites, case.dimensions)
    if case.metric == "haversine":  # across the date line
        rows = np.column_stack([rows[:, 0] / 3 + 20, (rows[:, 1] / 2 + 358) % 360 - 180])
    elif case.metric == "cosine":
        rows = rows - np.round(rows.mean(axis=0))
        rows[~rows.any(axis=1)] = 1
    elif random.random() < 0.15:  # one far outlier, on whole coordinates so that rounding is exact
        rows = np.round(rows)
        rows[random.integers(len(rows))] += 30_000
    elif case.rounding == "none" and random.random() < 0.2:
        rows = rows * random.choice([1e-6, 1e5])
    clients, sites = rows[: case.n_clients], rows[-case.n_sites :]
    case.unrounded = lambda chosen: _between(clients, sites[chosen], case.metric)
    options = {"metric": case.metric, "sites": sites if separate else None}
    case.build = partial(pmsweep.Instance.from_points, clients, **options)


def _matrix(case, random, missing):
    """Random costs have a weak relaxation, and so need branching; planar ones seldom do."""
    shape = case.n_clients, case.n_sites
    if random.random() < 0.4:
        rows = _places(case, random, sum(shape), 2)
        matrix = cdist(rows[: case.n_clients], rows[case.n_clients :])
    else:
        matrix = random.uniform(0, 100, shape) + random.choice([0, 0, 1000, 1e7])
    if "tied_values" in case.features:
        matrix = np.floor(matrix - matrix.min()) // max(1, np.ptp(matrix) // 5)
    if missing is not None:
        # So few routes are left that the usual number of sites may fail to reach every client.
        share = min(0.9, random.uniform(1.5, 4) * (1 + case.large) / case.usual_p)
        ranks = matrix if random.random() < 0.5 else random.random(shape)
        matrix = np.where(ranks <= np.quantile(ranks, share, axis=1)[:, None], matrix, missing)
    case.unrounded = lambda chosen: matrix[:, chosen]
    case.build = partial(pmsweep.Instance.from_matrix, matrix)
    return matrix


@one_of("layout", 2)
def dense_matrix(case, random):
    _matrix(case, random, random.choice([None, None, np.inf]))


@one_of("layout", 1.5)
def huge_for_no_route(case, random):
    _matrix(case, random, NO_ROUTE)


@one_of("layout", 1.5)
def sparse_matrix(case, random):
    matrix = _matrix(case, random, np.inf)
    pairs = np.nonzero(np.isfinite(matrix))
    stored = sparse.coo_array((matrix[pairs], pairs), shape=matrix.shape)
    case.build = partial(pmsweep.Instance.from_matrix, stored)


@one_of("layout", 1.5)
def network(case, random):
    """Each node is joined to its nearest few, so the network may fall into parts."""
    count = max(case.n_clients, case.n_sites) * 6 // 5  # some nodes are only junctions
    places = _places(case, random, count, 2)
    _, nearest = cKDTree(places).query(places, int(random.integers(4, 8)))
    ends = np.column_stack([np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()])
    if random.random() < 0.7:
        ends = np.vstack([ends, np.column_stack([np.arange(count - 1), np.arange(1, count)])])
    directed = bool(random.random() < 0.3)
    ends = ends[ends[:, 0] != ends[:, 1]]
    ends = np.unique(ends if directed else np.sort(ends, axis=1), axis=0)
    lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
    tied = "tied_values" in case.features
    lengths = np.round(lengths) if tied else lengths * random.uniform(1, 1.5, len(ends))

    graph = sparse.csr_matrix((lengths, (ends[:, 0], ends[:, 1])), shape=(count, count))
    clients = sites = np.sort(random.choice(count, case.n_clients, replace=False))
    if "separate_sites" in case.features:
        sites = np.sort(random.choice(count, case.n_sites, replace=False))
    paths = dijkstra(graph, directed=directed, indices=clients)[:, sites]
    case.unrounded = lambda chosen: paths[:, chosen]
    # The reader numbers nodes as they appear, so a loop at each comes first.
    ends = np.vstack([np.column_stack([np.arange(count)] * 2), ends])
    lengths = np.append(np.zeros(count), lengths)
    edges = pd.DataFrame({"source": ends[:, 0], "target": ends[:, 1], "length": lengths})
    case.build = partial(_loaded_network, edges, directed, clients, sites)


def _loaded_network(edges, directed, clients, sites, rounding, **amounts):
    tables = {"clients": pd.DataFrame({"id": clients}), "sites": pd.DataFrame({"id": sites})}
    options = {"format": "edges", "directed": directed, "rounding": rounding, "weight": "none"}
    for name, table, option in (
        ("weights", "clients", "weight"),
        ("loads", "clients", "load"),
        ("opening_costs", "sites", "open_cost"),
        ("capacities", "sites", "capacity"),
    ):
        if name in amounts:
            tables[table][name], options[option] = amounts[name], name
    instance = pmsweep.load(edges, **tables, **options)
    assert instance.client_ids.tolist() == list(map(str, clients))
    assert instance.site_ids.tolist() == list(map(str, sites))
    return instance
