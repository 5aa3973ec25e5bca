"""Plots of a frontier."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmsweep.solver.model.result import OPTIMAL_GAP

from . import style, words
from .frontier import Frontier

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_frontier(frontier: Frontier, penalty: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """The band in which the least cost at each p lies; with a penalty, the total's band too."""
    ax = style.axes(ax, "Number of sites p", "Cost")
    table = frontier.table
    entries = {"Best solution's cost": _band(ax, table, style.BLUE, "-")}
    entries["Lower bound"] = ax.lines[-1]
    missing = np.isinf(table["upper_bound"])
    widest = table["gap"][~missing].max() if not missing.all() else 0.0
    notes = [f"widest gap {words.percent(widest)}"] if widest > OPTIMAL_GAP else []
    if missing.any():
        notes.append(f"no solution at p = {words.spans(table['p'][missing])}")
    notes = notes or ["every solution is proved optimal"]
    if penalty is not None:
        totals, answer = frontier.totals(penalty), frontier.answer(penalty)
        name = f"Cost + {penalty}" if isinstance(penalty, str) else "Cost + penalty"
        entries[name] = _band(ax, totals, style.VERMILION, "--")
        rivals = totals[totals["candidate"] & (totals["p"] != answer.p)]
        if len(rivals):
            hollow: dict[str, Any] = {"color": "black", "markerfacecolor": "none", "markersize": 5}
            (entries["Not ruled out"],) = ax.plot(rivals["p"], rivals["lower_bound"], "o", **hollow)
        (entries[f"Best: p = {answer.p}"],) = ax.plot(
            answer.p, answer.upper_bound, "*", color="black", markersize=11
        )
        if answer.within_range_only:
            notes.append("a p outside this range may be better")
    style.whole_ticks(ax.xaxis)
    style.full_numbers(ax.yaxis)
    style.legend(ax, entries)
    style.caption(ax, "; ".join(notes))
    return ax


def plot_ranges(frontier: Frontier, family: Any = "p", *, ax: "Axes | None" = None) -> "Axes":
    """The best p against the weight c of the penalty c*phi(p), as `Frontier.ranges` gives it."""
    ranges = frontier.ranges(family)
    named = f" of the penalty family {family}" if isinstance(family, str) else ""
    ax = style.axes(ax, f"Weight c{named}", "Best number of sites p")
    inner = ranges["c_from"].to_numpy()[1:]
    edges = np.r_[inner[0] / 2, inner, inner[-1] * 2] if len(inner) else np.array([0.1, 10])
    ax.stairs(ranges["p"], edges, baseline=None, color=style.GREY, linewidth=0.6)
    entries = {}
    for limited, name in enumerate(("Best of every p", "Best within the frontier's range")):
        chosen = (ranges["within_range_only"] == bool(limited)).to_numpy()
        if chosen.any():
            ends = (ranges["p"][chosen], edges[:-1][chosen], edges[1:][chosen])
            entries[name] = ax.hlines(*ends, linewidth=2.2, **style.line(limited))
    ax.set(xscale="log", xlim=(edges[0], edges[-1]))
    style.plain_ticks(ax.xaxis)
    style.whole_ticks(ax.yaxis)
    if ranges["within_range_only"].any():
        style.legend(ax, entries)
    return ax


def _band(ax: "Axes", bounds: pd.DataFrame, colour: str, dashes: str) -> Any:
    p = bounds["p"]
    lower, upper = (bounds[k].replace(np.inf, np.nan) for k in ("lower_bound", "upper_bound"))
    solved = upper.notna()
    ax.fill_between(p[solved], lower[solved], upper[solved], color=colour, alpha=0.25, linewidth=0)
    marker = "o" if solved.sum() <= 60 else None
    (line,) = ax.plot(p[solved], upper[solved], dashes, color=colour, marker=marker, markersize=3)
    ax.plot(p, lower, ":", color=colour, linewidth=1.2)
    return line
