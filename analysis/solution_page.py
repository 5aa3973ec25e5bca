"""One page for one solution: the answer in words, a map, and tables by site and by distance."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from pmsweep.datasets.reading import choice, warnings_in
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.ids import of_clients, of_sites
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import OPTIMAL_GAP, Result, amounts, mean_distance, relative_gap

from . import page, web_map, words
from .served import Served

_BARS, _ROUND_STEPS = 16, (1, 2, 2.5, 5, 10)
_FULL = 0.99
_MOST_SITES = 2000  # rows of the table


def solution_page(instance: Instance, result: Result, within: Sequence[float] = ()) -> str:
    served = Served.of_result(instance, result)
    said = page.heading("The answer") + page.bullets(answer(served, result.figures()))
    title = f"{instance.name or 'The solution'}: {words.count(result.p, 'open site')}"
    return page.document(title, [said, *sections(served, within)], scripted=True)


def checked_distances(within: Sequence[float]) -> list[float]:
    for distance in within:
        if not isinstance(distance, Real) or not 0 <= float(distance) < math.inf:
            raise InputError(f"within takes distances of zero or more, not {distance!r}")
    return [float(distance) for distance in within]


def answer(served: Served, figures: Mapping[str, float]) -> Iterator[str]:
    """`figures` has the bounds and the `penalty_cost`."""
    instance, rule = served.instance, served.rule
    ids, parts = of_sites(instance)[served.medians], served.parts
    out, distances = parts.sites < 0, parts.distances
    weights = served.part_weights if served.part_weights.any() else parts.shares
    unit, sites = _unit(instance), words.count(instance.n_sites, "site")
    yield f"Open {len(ids):,} of the {sites}: {words.listing(ids, 30)}."
    yield f"The choice is among {choice(instance)}."
    yield from (f"Warning about the input: {text}." for text in warnings_in(instance.notes))
    if not out.all():
        at = int(np.where(out, -1, distances).argmax())
        mean, most = (
            words.number(distance, 4) + unit
            for distance in (mean_distance(distances, weights), distances[at])
        )
        limit = rule.max_distance
        yield (
            f"The mean distance to a site is {mean}, by weight. The greatest is {most}, for client"
            f" {of_clients(instance)[parts.clients[at]]}."
            + ("" if limit is None else f" None may pass {words.number(limit)}{unit}.")
        )
    if rule.cover is not None:
        share = _share(weights, served.covered)
        yield f"{share:.1%} of the weight has a site within {words.number(rule.cover)}{unit}."
    if out.any():
        yield (
            f"Left out: {words.count(int(out.sum()), 'client')} with {_share(weights, out):.1%} of"
            f" the weight ({words.listing(of_clients(instance)[parts.clients[out]], 30)})."
        )
    if instance.capacities is not None:
        yield _loads(served)
    yield _costs(served, figures)


def _loads(served: Served) -> str:
    rows, clients = served.by_site(), served.parts.clients
    full = int((rows["load"] >= _FULL * rows["capacity"]).sum())
    split = len(np.unique(clients[1:][np.diff(clients) == 0]))
    return (
        f"The sites carry a load of {words.number(rows['load'].sum())}, and {full:,} of them"
        f" {'is' if full == 1 else 'are'} at {_FULL:.0%} of capacity or more."
        + f" They share {words.count(split, 'client')}; the map shows where most of each goes."
        * bool(split)
    )


def _costs(served: Served, figures: Mapping[str, float]) -> str:
    upper, lower, instance = figures["upper_bound"], figures["lower_bound"], served.instance
    parts = {
        "service": float(served.part_costs.sum()),
        "opening": float(instance.opening_costs[served.medians].sum()),
        "the penalty": figures["penalty_cost"],
    }
    parts = {name: value for name, value in parts.items() if value}
    total, *texts = amounts(upper, *parts.values())
    made = ", ".join(f"{text} for {name}" for name, text in zip(parts, texts, strict=True))
    gap = relative_gap(lower, upper)
    proof = f"No solution saves more than {words.percent(gap)} of that."
    if gap <= OPTIMAL_GAP:
        proof = f"That is {words.optimal([gap])}."
    return f"The total cost is {total}{f': {made}' * (len(parts) > 1)}. {proof}"


def sections(served: Served, within: Sequence[float]) -> Iterator[str]:
    """They need a page that is `scripted`, and a page can hold them once."""
    data = web_map.payload(served)
    if data["map"]:
        yield page.heading("Map") + web_map.frame(served, data["map"])
    else:
        yield page.note(
            "There is no map, as the input has no coordinates. Beside given distances, the tables"
            " of --clients and --sites can bring them."
        )
    yield from _sites(served)
    yield from _distances(served, checked_distances(within))
    yield page.data("solution", data)


def _sites(served: Served) -> Iterator[str]:
    rows = pd.DataFrame(served.by_site())
    rows.insert(3, "demand_percent", 100 * rows["demand"] / (served.instance.weights.sum() or 1))
    if served.flows is None:
        rise, stranded = served.closing()
        yield page.heading(
            "Sites",
            "The cost of closing is the rise in service cost if that site alone closed and its"
            " clients went to their next nearest, less its opening cost. The penalty is left aside."
            + " A site with stranded clients cannot close, as no other may serve them."
            * bool(stranded.any()),
        )
        rows["cost_of_closing"] = np.where(stranded > 0, np.nan, rise)
        rows["stranded_clients"] = stranded
    else:
        yield page.heading("Sites", "Under capacities, a client need not go to its nearest site.")
        rows["load_percent"] = 100 * rows["load"] / rows["capacity"]
    quiet = (k for k in ("opening_cost", "stranded_clients") if k in rows and not rows[k].any())
    rows = rows.drop(columns=[*quiet])
    yield page.table(
        rows.sort_values("demand", ascending=False, kind="stable"),
        _MOST_SITES,
        "chosen-sites.csv lists them all",
    )


def _distances(served: Served, within: list[float]) -> Iterator[str]:
    distances, weights, rule = served.parts.distances, served.part_weights, served.rule
    unit, known = _unit(served.instance), np.isfinite(distances)
    yield page.heading("Distances", "The share of the weight by the distance to its site.")
    if known.any():
        usual = _quantile(distances[known], weights[known], 0.995) or distances[known].max() or 1.0
        step = _round(usual / _BARS)
        edges = step * np.arange(1, math.ceil(usual / step) + 1)
        names = [f"{words.number(edge - step)} to {words.number(edge)}{unit}" for edge in edges]
        bins = np.searchsorted(edges, distances)
        shares = {name: _share(weights, bins == at) for at, name in enumerate(names)}
        rest = {
            f"over {words.number(edges[-1])}{unit}": known & (bins == len(edges)),
            "left out": ~known,
        }
        yield page.bars(shares | {k: _share(weights, v) for k, v in rest.items() if v.any()})
        step = _round(usual / 5)
        within = within or [
            float(f"{step * k:.12g}") for k in range(1, math.ceil(usual / step) + 1)
        ]
    limits = sorted({*within, *(x for x in (rule.cover, rule.max_distance) if x is not None)})
    inside = [distances <= limit * (1 + 1e-12) for limit in limits]
    parts = [100 * _share(weights, each) for each in inside]
    yield page.table(
        pd.DataFrame({"within": limits, "weight_percent": parts, "clients": [*map(np.sum, inside)]})
    )
    yield (
        '<p><label>The share within <input type="number" id="distance" min="0" step="any"></label>'
        ' <output id="share"></output></p>\n'
    )


def _share(weights: np.ndarray, which: np.ndarray) -> float:
    return float(weights[which].sum() / weights.sum() if weights.any() else which.mean())


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, share * sums[-1])]])


def _round(step: float) -> float:
    power = 10.0 ** math.floor(math.log10(step))
    return next(power * factor for factor in _ROUND_STEPS if power * factor >= step * (1 - 1e-9))


def _unit(instance: Instance) -> str:
    if instance.metric == "haversine":
        return " km"
    return " m" * (instance.notes.get("unit") == "metre" and instance.metric != "sqeuclidean")
