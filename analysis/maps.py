"""The map of a solution: each site with the star of clients that it serves."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.metrics import METRICS

from . import loading, style, words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RAYS = 3000  # more would merge into solid colour
_MOST_NAMED = 15
_PALETTE = np.array(style.COLOURS[:6])  # black is for the sites


def plot_map(
    solution: Any, instance: Instance | None = None, *, title: str = "", ax: "Axes | None" = None
) -> "Axes":
    """Draw a row of `load`'s runs, or else a `Result` or an `Answer` with its instance.

    Neighbouring stars differ in colour. Points with more than two coordinates are shown along
    their first two principal axes.
    """
    from matplotlib.collections import LineCollection

    medians, instance = _resolved(solution, instance)
    if instance.points is None or instance.site_points is None:
        raise InputError(f"{instance.name or 'the instance'} has no coordinates to draw")
    clients, sites, names = _plane(instance.points, instance.site_points, instance.metric)
    centres, star = sites[medians], _nearest(instance, medians)
    colours = _colouring(centres)[star]
    ax = style.axes(ax, *names)
    ax.grid(False)

    size = float(np.clip(180 / np.sqrt(len(clients)), 0.7, 4))
    dots: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": True}
    for number, colour in enumerate(_PALETTE):
        ax.plot(*clients[colours == number].T, "o", color=colour, **dots)
    rays = np.random.default_rng(0).permutation(len(clients))[:_MOST_RAYS]
    segments = np.stack([clients[rays], centres[star[rays]]], axis=1)
    width = 0.7 if len(clients) <= 500 else 0.3
    ax.add_collection(
        LineCollection(list(segments), colors=_PALETTE[colours[rays]], linewidths=width, alpha=0.5)
    )
    notes = [f"{words.count(len(medians), 'site')} (black), {words.count(len(clients), 'client')}"]
    if len(rays) < len(clients):
        notes.append(f"lines for a sample of {len(rays):,}")
    if instance.sites is not None and len(medians) < len(sites) <= _MOST_RAYS:
        ax.plot(*np.delete(sites, medians, axis=0).T, "x", color=style.GREY, markersize=4)
        notes.append("crosses are sites not chosen")
    marker = float(np.clip(45 / np.sqrt(len(medians)), 1.2, 8))
    ax.plot(*centres.T, "o", color="black", ms=marker, mec="white", mew=marker / 8, zorder=3)
    latitude = np.radians(min(abs(clients[:, 1].mean()), 75))
    ax.set_aspect(1 / np.cos(latitude) if instance.metric == "haversine" else 1, "datalim")
    ax.locator_params(axis="x", nbins=6)
    style.full_numbers(ax.xaxis)
    style.full_numbers(ax.yaxis)
    if instance.sites is not None and instance.site_names is not None:
        _name_sites(ax, centres, instance.site_names[medians], np.ptp(clients, axis=0).max())
    style.caption(ax, "; ".join(notes), title)
    return ax


def _resolved(solution: Any, instance: Instance | None) -> tuple[np.ndarray, Instance]:
    if isinstance(solution, pd.DataFrame):
        if len(solution) != 1:
            raise InputError(f"a map shows one run, not {len(solution)}: pass runs.iloc[0]")
        solution = solution.iloc[0]
    if isinstance(solution, pd.Series):
        if solution["status"] != "ok":
            raise InputError(f"run {solution['run_id']} failed, so it has no solution to draw")
        stored = loading.solutions(solution.to_frame().T)["medians"]
        if stored.empty:
            raise InputError(f"the solution of run {solution['run_id']} is missing from its store")
        store = loading.opened(solution["store"])
        return stored.iloc[0], instance or store.instance(solution["fingerprint"])
    if instance is None:
        raise InputError("a map needs the instance too, unless the solution is a stored run")
    return np.asarray(getattr(solution, "medians", solution)), instance


def _plane(
    clients: np.ndarray, sites: np.ndarray, metric: str | None
) -> tuple[np.ndarray, np.ndarray, tuple[str, str]]:
    """Clients and sites in two dimensions, and the names of those."""
    if metric == "haversine":
        return clients[:, ::-1], sites[:, ::-1], ("Longitude (°)", "Latitude (°)")
    if clients.shape[1] <= 2:
        padding = ((0, 0), (0, 2 - clients.shape[1]))
        return np.pad(clients, padding), np.pad(sites, padding), ("x", "y")
    middle = clients.mean(axis=0)
    sample = clients[:: -(-len(clients) // 5000)] - middle
    found = np.linalg.svd(sample, full_matrices=False)[2][:2]
    basis = np.pad(found, ((0, 2 - len(found)), (0, 0))).T
    names = ("First principal axis", "Second principal axis")
    return (clients - middle) @ basis, (sites - middle) @ basis, names


def _nearest(instance: Instance, medians: np.ndarray) -> np.ndarray:
    """For each client, the position in `medians` of the site that serves it."""
    from scipy.spatial import KDTree

    assert instance.metric and instance.points is not None and instance.site_points is not None
    embed = METRICS[instance.metric].embed
    tree = KDTree(embed(instance.site_points[medians]))
    return tree.query(embed(instance.points), p=1 if instance.metric == "manhattan" else 2)[1]


def _colouring(centres: np.ndarray) -> np.ndarray:
    """Give each star in turn the colour that lies farthest from it."""
    from scipy.spatial import KDTree

    nearest = list(range(1, min(len(centres), 24) + 1))
    neighbours = KDTree(centres).query(centres, k=nearest)[1]
    colours = np.full(len(centres), -1)
    for star in np.lexsort(centres.T):
        around = [*colours[neighbours[star]].tolist()]
        rank = [around.index(c) if c in around else len(around) for c in range(len(_PALETTE))]
        colours[star] = np.argmax(rank)
    return colours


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
