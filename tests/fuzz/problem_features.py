"""Features that say what a solution costs, and which solutions are allowed."""

import numpy as np

from .case import Limit
from .distance_features import NO_ROUTE
from .table import Table, log_uniform

FEATURES = Table()
one_of, sometimes = FEATURES.one_of, FEATURES.sometimes


def _amounts(random, count, usual):
    """Equal, whole, real, or spread over four orders of magnitude; about `usual` in size."""
    kind = random.choice(["equal", "whole", "whole", "real", "real", "spread"])
    if kind == "spread":
        return usual * log_uniform(random, 1e-3, 10, count)
    values = usual * (np.ones(count) if kind == "equal" else random.uniform(0.2, 1.8, count))
    return np.ceil(values) if kind != "real" and usual >= 1 else values


def _zeroed(random, values):
    return np.where(random.random(len(values)) < random.uniform(0.05, 0.5), 0.0, values)


def _spread_sites(case):
    """The usual number of sites, each the nearest to the client that was served worst."""
    sample = np.linspace(0, case.n_sites - 1, min(case.n_sites, 300)).astype(int)
    distances = case.distances(sample)
    chosen, nearest = [0], distances[:, 0]
    for _ in range(case.usual_p - 1):
        chosen.append(distances[nearest.argmax()].argmin())
        nearest = np.minimum(nearest, distances[:, chosen[-1]])
    return sample[chosen]


def _distance(case, random, low, high):
    """Between these multiples of the distance that the usual number of sites can keep.

    Half of the time it is exactly the distance of some pair, which then lies on the limit.
    """
    distances = case.distances(_spread_sites(case))
    nearest = distances.min(axis=1)
    routed = nearest[nearest < NO_ROUTE]
    least, most = (routed.min(), routed.max()) if len(routed) else (0, 1)
    limit = least + (most - least) * random.uniform(low, high)
    closest = distances.flat[np.abs(distances - limit).argmin()]
    return float(closest if random.random() < 0.5 and closest < np.inf else limit)


def _site_worth(case, random):
    """A cost for each site under which about the usual number of them open."""
    paid = np.minimum(case.costs(_spread_sites(case)).min(axis=1), case.unserved_costs)
    rates = paid[case.weights > 0] / case.weights[case.weights > 0]
    rates = rates[rates < NO_ROUTE]
    rate = rates.mean() - rates.min() if len(rates) else 0
    worth = (rate or 1) * case.weights.sum() / case.usual_p * log_uniform(random, 0.2, 2)
    return float(np.ceil(worth) if worth > 3 else f"{worth:.3g}")


@sometimes(0.55)
def weights(case, random):
    case.amounts["weights"] = _amounts(random, case.n_clients, random.choice([2, 10, 5000]))


@sometimes(0.2)
def zero_weights(case, random):
    case.amounts["weights"] = _zeroed(random, case.weights)


@sometimes(0.05)
def huge_weight(case, random):
    case.amounts["weights"] = case.weights.copy()
    case.weights[random.integers(case.n_clients)] = 1e9


@sometimes(0.2)
def max_distance(case, random):
    case.keywords["max_distance"] = _distance(case, random, 0.6, 1.3)


@sometimes(0.15)
def cover(case, random):
    case.keywords["cover"] = _distance(case, random, 0.2, 0.9)


@sometimes(0.2)
def unserved_cost(case, random):
    usual = random.uniform(0.5, 4) if "cover" in case.features else _distance(case, random, 0.3, 2)
    case.keywords["unserved_cost"] = float(
        random.choice([usual, np.ceil(usual), 0, NO_ROUTE], p=[0.5, 0.33, 0.02, 0.15])
    )


@sometimes(0.3)
def opening_costs(case, random):
    case.amounts["opening_costs"] = _amounts(random, case.n_sites, _site_worth(case, random))


@sometimes(0.3, needs="opening_costs")
def zero_and_huge_opening_costs(case, random):
    costs = np.where(random.random(case.n_sites) < 0.1, 1e9, case.opening_costs)
    case.amounts["opening_costs"] = np.where(random.random(case.n_sites) < 0.1, 0.0, costs)


@one_of("count", 5)
def fixed_p(case, random):
    case.keywords["p"] = case.p_min = case.p_max = case.usual_p


@one_of("count", 0.2, needs="mid_size")
def extreme_p(case, random):
    p = int(random.choice([1, case.n_sites - 1, case.n_sites]))
    case.keywords["p"] = case.p_min = case.p_max = p


@one_of("count", 3)
def range_of_p(case, random):
    case.keywords["p_max"] = case.p_max = int(random.integers(case.usual_p, 2 * case.usual_p + 1))
    if random.random() < 0.6:
        case.keywords["p_min"] = case.p_min = int(random.integers(1, case.usual_p + 1))


@one_of("count", 2, brings="penalty")
def any_p(case, random):
    pass


@one_of("count", 4, needs="opening_costs")
def p_by_opening_costs(case, random):
    pass


@sometimes(0.45)
def penalty(case, random):
    """Each shape as an expression for the solver, and as a function for the checks."""
    c, k = _site_worth(case, random), case.usual_p
    noise = random.uniform(0, 2, case.n_sites + 1).round(1)
    shapes = [
        (f"{c}*p", lambda p: c * p),
        (f"{c}*p^2/{2 * k}", lambda p: c * p**2 / (2 * k)),
        (f"{c}*{k}*sqrt(p)", lambda p: c * k * np.sqrt(p)),
        (f"{c}*{k}*log(p)", lambda p: c * k * np.log(p)),
        (f"{c}*3*ceil(p/3)", lambda p: c * 3 * np.ceil(p / 3)),
        (f"{c}*p + 1e9*(p > {k})", lambda p: c * p + 1e9 * (p > k)),
        (f"{c}*(abs(p - {k}) - {2 * k})", lambda p: c * (np.abs(p - k) - 2 * k)),
        (None, lambda p: c * (p + noise[p.astype(int)])),
    ]
    text, case.penalty = shapes[random.integers(len(shapes))]
    counts = range(case.p_min, case.p_max + 1)
    table = dict(zip(counts, case.penalty_at(counts).tolist(), strict=True))
    forms = [table, table.__getitem__] + [text] * 4 * (text is not None)
    case.keywords["penalty"] = forms[random.integers(len(forms))]


@sometimes(0.2)
def force_open(case, random):
    count = random.integers(1, min(case.p_max, case.usual_p) + 1)
    sites = random.choice(case.n_sites, count, replace=False)
    case.keywords["force_open"] = sites.tolist()
    case.limits.append(Limit(sites, count, count))


@sometimes(0.2)
def force_closed(case, random):
    free = np.setdiff1d(np.arange(case.n_sites), case.keywords.get("force_open", []))
    sites = random.choice(free, random.integers(1, case.n_sites // 3), replace=False)
    case.keywords["force_closed"] = sites.tolist()
    case.limits.append(Limit(sites, 0, 0))


@sometimes(0.4)
def capacities(case, random):
    """The loads are the weights, unless a feature below draws their own."""
    _size_capacities(case, random)


@sometimes(0.6, needs="capacities")
def loads(case, random):
    case.amounts["loads"] = _amounts(random, case.n_clients, random.choice([2, 15]))
    _size_capacities(case, random)


@sometimes(0.2, needs="capacities")
def zero_loads(case, random):
    case.amounts["loads"] = _zeroed(random, case.loads)
    _size_capacities(case, random)


def _size_capacities(case, random):
    """From exactly enough for the usual number of sites, to twice that."""
    room = case.loads.sum() / case.usual_p * random.choice([1, 1.02, 1.05, 1.1, 1.3, 2])
    room = max(room, case.loads.max()) if random.random() < 0.8 else room
    rooms = np.full(case.n_sites, room)
    if random.random() < 0.4:
        rooms *= random.uniform(0.6, 1.5, case.n_sites)
    case.amounts["capacities"] = np.ceil(rooms) if random.random() < 0.6 else rooms


@sometimes(0.15, needs="capacities")
def zero_and_huge_capacities(case, random):
    rooms = np.where(random.random(case.n_sites) < 0.1, 1e12, case.capacities)
    case.amounts["capacities"] = np.where(random.random(case.n_sites) < 0.15, 0.0, rooms)


@sometimes(0.4, needs="capacities")
def split(case, random):
    case.keywords["assignment"] = "split"
