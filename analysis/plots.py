"""Plots of a sweep's runs. Each says how many of them failed or timed out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError, unknown

from . import scores, style, words
from .loading import traces
from .scores import PROBLEM, setting_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOUND_GAP = "Bound's gap to the best solution (%)"
_EFFORT = {"iteration": "Iteration", "seconds": "Time (s)"}
_FIGURES = {"bound_gap": BOUND_GAP, "gap": "Proven gap (%)", "seconds": "Time (s)"}
_MOST_CURVES = 300
_MOST_LABELLED_CELLS = 10  # along one side
_BAND_POINTS = 200
_LOOK = "_look"

Series = dict[str, list[tuple[Any, Any]]]


def plot_convergence(
    runs: pd.DataFrame, *, x: str = "iteration", ax: "Axes | None" = None
) -> "Axes":
    """Each run's lower bound as it nears the best known solution, by "iteration" or "seconds"."""
    if x not in _EFFORT:
        raise unknown("x axis", x, _EFFORT)
    runs = with_looks(scores.scored(runs))
    ax = style.axes(ax, _EFFORT[x], BOUND_GAP)
    solved = runs[runs["status"] == "ok"].sort_values("bound_gap")
    drawn = solved.iloc[_spread(len(solved), _MOST_CURVES)]
    columns = scores.varied(runs, [*scores.problem_columns(runs), *scores.setting(runs)])
    points = traces(drawn)
    drawn = drawn.merge(points[["store", "run_id"]].drop_duplicates())  # a trace can be lost
    gaps = 100 * points["bound_gap"]
    floor = _floor(gaps)
    by_run = points.assign(y=gaps.clip(lower=floor)).groupby(["store", "run_id"])
    series: Series = {}
    for _, run in drawn.iterrows():
        curve = by_run.get_group((run["store"], run["run_id"]))
        series.setdefault(scores.label(run[columns]), []).append((curve[x], curve["y"]))
        ending = "x" if run["stop_reason"] == "time_limit" else "."
        ax.plot(curve[x].iloc[-1], curve["y"].iloc[-1], ending, color="black", ms=4, zorder=4)
    one_problem = not scores.varied(runs, scores.problem_columns(runs))
    _draw(ax, series, _looks(runs, columns) if one_problem else None)
    ax.set_yscale("log")
    style.plain_ticks(ax.yaxis)
    if x == "iteration":
        style.whole_ticks(ax.xaxis)
    notes = [f"{len(drawn)} of {len(solved):,} runs drawn"] if len(drawn) < len(solved) else []
    if (gaps < floor).any():
        notes.append(f"a closed gap is drawn at {floor:.1g}%")
    _caption(ax, runs, *notes)
    return ax


def plot_convergence_band(
    runs: pd.DataFrame, *, x: str = "iteration", ax: "Axes | None" = None
) -> "Axes":
    """For each setting, the median over all problems of the bound's gap, in a band of quartiles.

    A run that has ended keeps its last bound.
    """
    if x not in _EFFORT:
        raise unknown("x axis", x, _EFFORT)
    runs = with_looks(scores.scored(runs))
    ax, columns = style.axes(ax, _EFFORT[x], BOUND_GAP), setting_columns(runs)
    drawn = runs[(runs["status"] == "ok") & (runs[_LOOK] >= 0)]
    drawn = drawn.iloc[_spread(len(drawn), 10 * _MOST_CURVES)]
    points = traces(drawn).merge(drawn[["store", "run_id", _LOOK]].drop_duplicates())
    points["y"] = (100 * points["bound_gap"]).clip(lower=_floor(100 * points["bound_gap"]))
    series, looks = {}, _looks(runs, columns)
    for name, look in looks.items():
        if len(own := points[points[_LOOK] == look]):
            at = np.linspace(0, own[x].max(), _BAND_POINTS)
            gaps = [_held(curve, x, at) for _, curve in own.groupby(["store", "run_id"])]
            low, middle, high = np.percentile(gaps, [25, 50, 75], axis=0)
            ax.fill_between(at, low, high, step="post", color=style.COLOURS[look], alpha=0.13, lw=0)
            series[name] = [(at, middle)]
    _draw(ax, series, looks)
    ax.set_yscale("log")
    style.plain_ticks(ax.yaxis)
    problems, settings = (scores.groups(runs, k).max(initial=-1) + 1 for k in (PROBLEM, columns))
    some = [f"{len(series)} of {settings:,} settings drawn"] * bool(0 < len(series) < settings)
    _caption(ax, runs, f"median and quartiles over {words.count(problems, 'problem')}", *some)
    return ax


def _held(curve: pd.DataFrame, x: str, at: np.ndarray) -> np.ndarray:
    """A trace's last value at or before each of these efforts; before its first, that one."""
    return curve["y"].to_numpy()[np.maximum(np.searchsorted(curve[x], at, "right") - 1, 0)]


def _floor(gaps: pd.Series) -> float:
    """Where a closed gap is drawn on a logarithmic axis."""
    return max(gaps[gaps > 0].min() / 2, 1e-7) if (gaps > 0).any() else 1e-4


def plot_heatmap(
    runs: pd.DataFrame, x: str, y: str, *, value: str = "bound_gap", ax: "Axes | None" = None
) -> "Axes":
    """The mean of a figure for each pair of values of two parameters."""
    from matplotlib import colors

    runs = scores.scored(runs)
    scores.require(runs, x, y, value)
    if x == y or runs.empty or runs[value].dtype.kind not in "iuf":
        raise InputError("a heat map needs some runs, two different columns and a numeric value")
    (column, xs), (row, ys) = (pd.factorize(runs[k], True, False) for k in (x, y))
    scale = 100 if value in ("bound_gap", "gap") else 1
    cells = runs.assign(figure=scale * runs[value]).groupby([row, column])
    means = np.full((len(ys), len(xs)), np.nan)
    for at, mean in cells["figure"].mean().items():
        means[at] = mean
    known = means[np.isfinite(means)]
    wide = len(known) and known.min() > 0 and known.max() > 30 * known.min()
    ax = style.axes(ax, x, y)
    ax.grid(False)
    ax.set_facecolor("#f0f0f0")
    norm = colors.LogNorm() if wide else colors.Normalize()
    image = ax.imshow(means, "cividis", norm, aspect="auto", origin="lower")
    bar = ax.figure.colorbar(image, ax=ax, label=style.literal(_FIGURES.get(value, value), 40))
    if wide:
        style.plain_ticks(bar.ax.yaxis)
    for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
        shown = np.arange(len(values))[:: -(-len(values) // _MOST_LABELLED_CELLS)]
        axis.set_ticks(shown, [style.literal(scores.value_text(values[i]), 16) for i in shown])
    if sum(len(tick.get_text()) + 2 for tick in ax.get_xticklabels()) > 55:
        ax.tick_params(axis="x", labelrotation=90)
    roomy = max(means.shape) <= _MOST_LABELLED_CELLS
    for (i, j), cell in cells:
        cut, known_here = scores.trouble(cell), np.isfinite(means[i, j])
        lines = [words.number(means[i, j], 3)] * int(known_here) + cut.split(", ")
        text = "\n".join(lines).strip() if roomy else "x" * bool(cut)
        colour = "white" if known_here and norm(means[i, j]) < 0.55 else "black"
        size = "small" if max(means.shape) <= 5 else "xx-small"
        ax.text(j, i, text, ha="center", va="center", color=colour, fontsize=size)
    _caption(ax, runs, "mean over the runs in each cell")
    return ax


def plot_profile(
    runs: pd.DataFrame, *, cost: str = "seconds", tolerance: float = 1e-3, ax: "Axes | None" = None
) -> "Axes":
    """Dolan and Moré's performance profile of the settings, by "seconds" or "iteration".

    A run solves its problem when its bound gap comes within `tolerance` of the least that any
    run reached. One that never does, or fails, keeps its curve below 100%.
    """
    if cost not in _EFFORT:
        raise unknown("cost", cost, _EFFORT)
    runs = with_looks(scores.scored(runs))
    ratios = performance_ratios(runs, cost, tolerance)
    what = "Time" if cost == "seconds" else "Iterations"
    ax = style.axes(ax, f"{what}, as a multiple of the best setting's", "Problems solved (%)")
    end = 1.15 * np.max(ratios.to_numpy(), where=np.isfinite(ratios.to_numpy()), initial=2.0)
    series = {}
    best_first = np.log(ratios.clip(upper=2 * end)).mean().sort_values().index
    for name in best_first[_spread(len(best_first), _MOST_CURVES)]:
        steps = np.sort(ratios[name][np.isfinite(ratios[name])])
        shares = 100 * np.arange(len(steps) + 1) / len(ratios)
        series[name] = [(np.r_[1, steps, end], np.r_[shares, shares[-1]])]
    _draw(ax, series, _looks(runs, setting_columns(runs)))
    ax.set_xscale("log", base=2)
    ax.set(xlim=(0.98, end), ylim=(-2, 102))
    style.plain_ticks(ax.xaxis)
    _caption(ax, runs, f"solved: within {words.percent(tolerance)} of the best lower bound")
    return ax


def performance_ratios(runs: pd.DataFrame, cost: str, tolerance: float) -> pd.DataFrame:
    """A row for each problem and seed, a column for each setting; infinite where unsolved."""
    runs = scores.scored(runs)
    columns = setting_columns(runs)
    settings = scores.groups(runs, columns)
    runs = runs.assign(
        case=scores.groups(runs, [*PROBLEM, "seed"]),
        setting=settings,
        target=runs["bound_gap"].groupby(scores.groups(runs, PROBLEM)).transform("min") + tolerance,
    )
    keys = ["store", "run_id"]
    points = traces(runs).merge(runs[[*keys, "case", "setting", "target"]], on=keys)
    reached = points[points["bound_gap"] <= points["target"]]
    spent = reached.groupby(["case", "setting"])[cost].min().unstack()
    spent = spent.reindex(index=runs["case"].unique(), columns=np.unique(settings))
    spent = spent.astype(float).clip(lower=1 if cost == "iteration" else 1e-6)
    firsts = runs.drop_duplicates("setting").iterrows()
    names = {run["setting"]: scores.label(run[columns]) for _, run in firsts}
    return spent.div(spent.min(axis=1), axis=0).fillna(np.inf).rename(columns=names)


def plot_p_by_weight(runs: pd.DataFrame, weight: str = "c", *, ax: "Axes | None" = None) -> "Axes":
    """The best solution's p against a constant of the penalty's template."""
    scores.require(runs, weight)
    ax = style.axes(ax, f"Penalty weight {weight}", "Number of sites p")
    used = runs[runs[weight].notna()]
    others = [name for name in scores.constants(used) if name != weight]
    columns = scores.varied(used, ["instance", "template", *others, *scores.CONSTRAINTS[1:]])
    best = used[used["status"] == "ok"].sort_values([weight, "upper_bound"])
    best = best.drop_duplicates([*columns, weight])
    series = {
        scores.label(curve.iloc[0][columns]): [(curve[weight], curve["p"])]
        for _, curve in best.groupby(scores.groups(best, columns))
    }
    _draw(ax, series, drawstyle="default", marker="o", markersize=3.5)
    if len(best) and 0 < 20 * best[weight].min() <= best[weight].max():
        ax.set_xscale("log")
        style.plain_ticks(ax.xaxis)
    style.whole_ticks(ax.yaxis)
    _caption(ax, used)
    return ax


def _spread(count: int, most: int) -> np.ndarray:
    """At most `most` positions out of `count`, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def with_looks(runs: pd.DataFrame) -> pd.DataFrame:
    """With a `look` for each setting, which it then has in every plot of these runs, or of some.

    Where colours run out, an even sample from the best setting to the worst gets them.
    """
    if _LOOK in runs:
        return runs
    settings = scores.groups(runs, setting_columns(runs))
    order = np.unique(settings)
    if len(order) > len(style.COLOURS):
        figures = runs[["bound_gap", "seconds"]].clip(lower=scores.TOLERANCE)
        order = figures.groupby(settings).mean().round(12).sort_values([*figures]).index
    looks = {order[at]: look for look, at in enumerate(_spread(len(order), len(style.COLOURS)))}
    return runs.assign(**{_LOOK: [looks.get(setting, -1) for setting in settings]})


def _draw(ax: "Axes", series: Series, looks: Mapping[str, int] | None = None, **look: Any) -> None:
    """Named sets of curves. Without `looks`, an even sample gets the colours; the rest are grey."""
    if looks is None:
        names = list(series)
        looks = {names[at]: k for k, at in enumerate(_spread(len(names), len(style.COLOURS)))}
    named, rest = {}, []
    for name, curves in series.items():
        number = looks.get(name, -1)
        own = style.line(number) if number >= 0 else style.FAINT
        for curve in curves:
            (line,) = ax.plot(*curve, **{"drawstyle": "steps-post", **own, **look})
        if number >= 0:
            named[name] = line
        else:
            rest.append(line)
    named = dict(sorted(named.items(), key=lambda item: looks[item[0]]))
    if rest:
        named[words.count(len(rest), "other")] = rest[0]
    if len(named) > 1:
        style.legend(ax, named)


def _looks(runs: pd.DataFrame, columns: list[str]) -> dict[str, int]:
    firsts = runs[runs[_LOOK] >= 0].drop_duplicates(_LOOK)
    return {scores.label(run[columns]): run[_LOOK] for _, run in firsts.iterrows()}


def _caption(ax: "Axes", runs: pd.DataFrame, *notes: str) -> None:
    cut = scores.trouble(runs)
    parts = [*notes, f"of {words.count(len(runs), 'run')}, {cut}"] if cut else notes
    style.caption(ax, "; ".join(parts))
