"""The map of a solution: each site with the star of clients that it serves."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Result
from pmsweep.solver.model.rule import NO_RULE

from . import loading, style, words
from .places import PALETTE, colouring, places_of
from .served import Served, rule_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RAYS = 3000  # more would merge into solid colour
_MOST_NAMED = 15
_PALETTE = np.array(PALETTE)


def plot_map(
    solution: Any, instance: Instance | None = None, *, title: str = "", ax: "Axes | None" = None
) -> "Axes":
    """Draw a row of `load`'s runs, or else a `Result` or an `Answer` with its instance.

    A site and its clients share a colour, which differs from the neighbours'. Points with more than
    two coordinates are shown along their first two principal axes.
    """
    from matplotlib.collections import LineCollection

    served = _resolved(solution, instance)
    instance, medians, star = served.instance, served.medians, served.owners
    if (places := places_of(instance)) is None:
        raise InputError(f"{instance.name or 'the instance'} has no coordinates to draw")
    clients, sites, names = places
    centres, placed = sites[medians], ~np.isnan(clients[:, 0])
    colours = np.append(colouring(centres, clients, star), -1)[star]
    ax = style.axes(ax, *names)
    ax.grid(False)

    size = float(np.clip(180 / np.sqrt(len(clients)), 0.7, 4))
    dots: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": True}
    for number, colour in enumerate(_PALETTE):
        ax.plot(*clients[colours == number].T, "o", color=colour, **dots)
    rays = np.random.default_rng(0).permutation(np.flatnonzero(star >= 0))[:_MOST_RAYS]
    segments = np.stack([clients[rays], centres[star[rays]]], axis=1)
    width = 0.7 if len(clients) <= 500 else 0.3
    ax.add_collection(
        LineCollection(list(segments), colors=_PALETTE[colours[rays]], linewidths=width, alpha=0.5)
    )
    notes = [f"{words.count(len(medians), 'site')} (black), {words.count(len(clients), 'client')}"]
    if (star < 0).any():
        ax.plot(*clients[star < 0].T, "o", color=style.GREY, **dots)
        notes.append(f"{np.count_nonzero(star < 0):,} left out (grey)")
    if len(rays) < np.count_nonzero(star >= 0):
        notes.append(f"lines for a sample of {len(rays):,}")
    apart = not np.array_equal(sites, clients, equal_nan=True)
    if apart and len(medians) < len(sites) <= _MOST_RAYS:
        ax.plot(*np.delete(sites, medians, axis=0).T, "x", color=style.GREY, markersize=4)
        notes.append("crosses are sites not chosen")
    marker = float(np.clip(45 / np.sqrt(len(medians)), 1.2, 8))
    ax.plot(*centres.T, "o", color="black", ms=marker, mec="white", mew=marker / 8, zorder=3)
    drawn = clients[placed] if placed.any() else sites[~np.isnan(sites[:, 0])]
    latitude = np.radians(min(abs(drawn[:, 1].mean()), 75))
    ax.set_aspect(1 / np.cos(latitude) if places.geographic else 1, "datalim")
    ax.locator_params(axis="x", nbins=6)
    style.full_numbers(ax.xaxis)
    style.full_numbers(ax.yaxis)
    if apart and instance.site_names is not None and not np.isnan(centres).any():
        _name_sites(ax, centres, instance.site_names[medians], np.ptp(drawn, axis=0).max())
    style.caption(ax, "; ".join(notes), title)
    return ax


def _resolved(solution: Any, instance: Instance | None) -> Served:
    if isinstance(solution, Served):
        return solution
    if isinstance(solution, pd.DataFrame):
        if len(solution) != 1:
            raise InputError(f"a map shows one run, not {len(solution)}: pass runs.iloc[0]")
        solution = solution.iloc[0]
    if isinstance(solution, pd.Series):
        if solution["status"] != "ok":
            raise InputError(f"run {solution['run_id']} failed, so it has no solution to draw")
        stored = loading.solutions(solution.to_frame().T)
        if stored.empty:
            raise InputError(f"the solution of run {solution['run_id']} is missing from its store")
        store = loading.opened(solution["store"])
        instance = instance or store.instance(solution["fingerprint"])
        return Served.of_stored(instance, stored.iloc[0], rule_of(solution))
    if instance is None:
        raise InputError("a map needs the instance too, unless the solution is a stored run")
    if isinstance(solution, Result):
        return Served.of_result(instance, solution)
    rule = getattr(solution, "_rule", NO_RULE)
    return Served.of_sites(instance, getattr(solution, "medians", solution), rule)


def _name_sites(ax: "Axes", centres: np.ndarray, names: np.ndarray, extent: float) -> None:
    """Write the sites' ids beside them, if they are few and no two would overlap."""
    from scipy.spatial.distance import pdist

    label_size = extent * np.array([0.02 * max(map(len, names)), 0.05])
    if len(centres) > _MOST_NAMED or not extent:
        return
    if pdist(centres / label_size, "chebyshev").min(initial=1) < 1:
        return
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for centre, name in zip(centres, names, strict=True):
        place: dict[str, Any] = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
        ax.annotate(style.literal(name), centre, fontsize="x-small", bbox=backing, **place)
