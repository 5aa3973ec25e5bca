"""Tables of runs. Each counts or names the runs that failed or timed out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError, unknown

from . import scores
from .scores import PROBLEM, TOLERANCE, problem_columns, setting_columns
from .words import PERCENT_DECIMALS

_COUNTS = {"runs": ("run_id", "size"), "failed": ("failed", "sum"), "timed_out": ("late", "sum")}
_EFFORT = {
    "mean_bound_gap_percent": ("bound_gap_percent", "mean"),
    "worst_bound_gap_percent": ("bound_gap_percent", "max"),
    "mean_seconds": ("seconds", "mean"),
    "mean_iterations": ("iterations", "mean"),
}
_CLASSES = 6  # of a parameter with many values
# The parameters for which "none" is a value.
_OPTIONAL = ("target_gap", "time_limit", "max_iterations", "initial", "initial_multipliers")
_RANK_BY = {"bound_gap": "score", "seconds": "mean_seconds", "iterations": "mean_iterations"}


def best_solutions(runs: pd.DataFrame) -> pd.DataFrame:
    """For each problem, the best solution and the best lower bound of all its runs."""
    runs = _prepared(runs)
    figures = {
        "p": ("p", "first"),
        "upper_bound": ("upper_bound", "min"),
        "lower_bound": ("lower_bound", "max"),
    }
    cheapest_first = runs.sort_values("upper_bound", kind="stable")
    table = _grouped(
        cheapest_first, problem_columns(runs), figures | _COUNTS | {"run_id": ("run_id", "first")}
    )
    gap = 100 * scores.gap(table["lower_bound"], table["upper_bound"])
    table.insert(table.columns.get_loc("runs"), "gap_percent", gap)
    return table


def paper_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The layout of Vasilyev and Ushakov's tables, with our proven gap beside their Err.

    Err is measured against the bound that steered the step, and the time is that spent on the
    multipliers. Only runs with method "paper" have an Err.
    """
    runs = _prepared(runs)
    runs = runs.assign(n=runs["n_clients"], p0=runs["clusters"], seconds=runs["dual_seconds"])
    figures = ["iterations", "err_percent", "seconds", "gap_percent"]
    table = _side_by_side(runs, "relaxation", ("L1", "L2"), figures, facts=["n", "p0"])
    order = [column for column in ("penalty", "p0", "n") if column in table]
    return table.sort_values(order, key=_natural, kind="stable", ignore_index=True)


def compare(
    runs: pd.DataFrame, parameter: str = "relaxation", values: Sequence[Any] = ("L1", "L2")
) -> pd.DataFrame:
    """Two values of a parameter, pair by pair: runs that differ in nothing else share a row."""
    scores.require(runs, parameter)
    if len(values) != 2 or values[0] == values[1]:
        raise InputError(f"compare takes two different values of {parameter}, not {values!r}")
    figures = ["bound_gap_percent", "iterations", "seconds"]
    table = _side_by_side(_prepared(runs), parameter, values, figures)
    first, second = names = [scores.value_text(value) for value in values]

    def winner(figure: str, margin: float) -> np.ndarray:
        lead = table[f"{figure}_{second}"] - table[f"{figure}_{first}"]
        return np.select([lead > margin, lead < -margin, lead.notna()], [*names, "tie"], "")

    note = table.pop("note")
    tighter = winner("bound_gap_percent", 100 * TOLERANCE)
    return table.assign(tighter=tighter, faster=winner("seconds", 0.0), note=note)


def rank_settings(runs: pd.DataFrame, *, by: str = "bound_gap") -> pd.DataFrame:
    """The settings over all problems, best first.

    A setting comes first if it has a result for more problems, then if fewer of its runs failed,
    then by the mean of `by`: "bound_gap", "seconds" or "iterations". Time breaks ties.
    """
    return _ranked(_prepared(runs), [], by)


def best_settings(
    runs: pd.DataFrame, *, per: str | Sequence[str] = "instance", by: str = "bound_gap"
) -> pd.DataFrame:
    """The first of `rank_settings` for each instance, or for each value of other columns.

    The counts of runs cover all settings, so that no failure is hidden.
    """
    keys = [per] if isinstance(per, str) else list(per)
    scores.require(runs, *keys)
    runs = _prepared(runs)
    best = _ranked(runs, keys, by).drop_duplicates(keys).drop(columns=list(_COUNTS))
    return _grouped(runs, keys, _COUNTS).merge(best, on=keys)[[*best.columns, *_COUNTS]]


def parameter_effects(runs: pd.DataFrame) -> pd.DataFrame:
    """For each parameter that was varied, means by its value over runs that differ in it alone."""
    runs = _prepared(runs)
    columns = ["parameter", "value", *_EFFORT, *_COUNTS]
    parts = [
        _grouped(scores.contested(runs, [name]), [name], _EFFORT | _COUNTS)
        .rename(columns={name: "value"})
        .assign(parameter=name, value=lambda part: part["value"].map(scores.value_text))
        for name in setting_columns(runs)
    ]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def parameter_importance(runs: pd.DataFrame) -> pd.DataFrame:
    """For each parameter that was varied, the share of the differences that it explains alone.

    The differences are those between the runs of one problem, in the logarithm of the bound gap.
    """
    runs = scores.scored(runs.reset_index(drop=True))
    runs = runs[np.isfinite(runs["bound_gap"])]
    gaps = np.log(runs["bound_gap"].clip(lower=TOLERANCE))
    shares = {}
    for name in setting_columns(runs):
        used = runs[name].notna() | (name in _OPTIONAL)
        logs, values = gaps[used], runs.loc[used, name]
        logs = logs - logs.groupby(scores.groups(runs[used], PROBLEM)).transform("mean")
        if values.dtype.kind in "if" and values.nunique() > _CLASSES:  # as after tuning
            values = pd.qcut(values, _CLASSES, labels=False, duplicates="drop")
        means = logs.groupby(pd.factorize(values)[0]).transform("mean")
        total = float((logs**2).sum())
        shares[name] = 100 * float((means**2).sum()) / total if total > 1e-18 else 0.0
    table = pd.DataFrame({"parameter": [*shares], "importance_percent": [*shares.values()]})
    return table.sort_values(
        "importance_percent", ascending=False, kind="stable", ignore_index=True
    )


def seed_spread(runs: pd.DataFrame) -> pd.DataFrame:
    """The spread over runs that differ only in the solver's seed or in a generator's."""
    runs = _prepared(runs)
    keys = problem_columns(runs) + setting_columns(runs)
    runs = runs.assign(
        draw=scores.groups(runs, ["fingerprint", "seed"]),
        instance=runs["instance"].str.replace(r",seed=\d+", "", regex=True),
    )
    spread = {
        f"{name}_{figure}": (figure, name)
        for figure in ("upper_bound", "bound_gap_percent", "seconds")
        for name in (("min", "max") if figure == "upper_bound" else ("mean", "std"))
    }
    return _grouped(runs, keys, {"seeds": ("draw", "nunique")} | spread | _COUNTS)


def failures(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that failed, timed out or were interrupted, with the error or the gap left."""
    runs = _prepared(runs)
    keys = problem_columns(runs) + setting_columns(runs) + scores.varied(runs, ["seed"])
    cut = runs.loc[runs["ending"] != "", [*keys, "ending", "error", "gap_percent", "run_id"]]
    return cut.sort_values(["ending", *keys], key=_natural, ignore_index=True)


def _prepared(runs: pd.DataFrame) -> pd.DataFrame:
    runs = scores.scored(runs.reset_index(drop=True))
    ending = scores.endings(runs)
    return runs.assign(
        ending=ending,
        failed=ending == "failed",
        late=ending == "timed out",
        err_percent=runs["err_percent"].round(PERCENT_DECIMALS),
        gap_percent=(100 * runs["gap"]).round(PERCENT_DECIMALS),
        bound_gap_percent=(100 * runs["bound_gap"]).round(PERCENT_DECIMALS),
    )


def _grouped(runs: pd.DataFrame, keys: list[str], figures: dict[str, Any]) -> pd.DataFrame:
    if not keys:
        return runs.groupby(np.zeros(len(runs))).agg(**figures).reset_index(drop=True)
    table = runs.groupby(keys, dropna=False, sort=False).agg(**figures).reset_index()
    return table.sort_values(keys, key=_natural, ignore_index=True)


def _natural(column: pd.Series) -> pd.Series:
    """A sort key that puts pmed2 before pmed10, and p^2 before 5*p^2."""
    if column.dtype.kind in "biuf":
        return column
    text = column.astype(object).where(column.notna(), "").astype(str)
    text = text.str.replace(r"^(?=p\b)", "1*", regex=True)
    return text.str.replace(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(20), regex=True)


def _ranked(runs: pd.DataFrame, keys: list[str], by: str) -> pd.DataFrame:
    if by not in _RANK_BY:
        raise unknown("figure", by, _RANK_BY)
    runs = runs.assign(
        solved=pd.Series(scores.groups(runs, PROBLEM)).mask(runs["failed"]),
        score=runs["bound_gap"].clip(lower=TOLERANCE),
    )
    figures = _EFFORT | {"problems": ("solved", "nunique"), "score": ("score", "mean")} | _COUNTS
    table = _grouped(runs, keys + [c for c in setting_columns(runs) if c not in keys], figures)
    order = (table["mean_seconds"], table[_RANK_BY[by]].round(12), table["failed"])
    return (
        table.iloc[np.lexsort((*order, -table["problems"]))]
        .drop(columns="score")
        .reset_index(drop=True)
    )


def _side_by_side(
    runs: pd.DataFrame,
    parameter: str,
    values: Sequence[Any],
    figures: list[str],
    facts: Sequence[str] = (),
) -> pd.DataFrame:
    """A column of each figure for each value, and a note on a side that has no full result."""
    runs = runs[runs[parameter].isin(values)]
    keys = [*problem_columns(runs), *facts, *setting_columns(runs), *scores.varied(runs, ["seed"])]
    keys = [key for key in keys if key != parameter]
    runs = runs.assign(pair=scores.groups(runs, keys))
    table = runs.drop_duplicates("pair").set_index("pair")[keys]
    # Of copies of one run in several stores, a finished one stands for all.
    ordered = runs.sort_values("ending", kind="stable").drop_duplicates(["pair", parameter])
    sides = {
        scores.value_text(value): ordered[ordered[parameter] == value].set_index("pair")
        for value in values
    }
    for figure in figures:
        for name, side in sides.items():
            table[f"{figure}_{name}"] = side[figure].reindex(table.index)
    ends = [side["ending"].reindex(table.index, fill_value="not run") for side in sides.values()]
    table["note"] = [
        "; ".join(f"{name} {end}" for name, end in zip(sides, pair, strict=True) if end)
        for pair in zip(*ends, strict=True)
    ]
    return table.sort_values(keys, key=_natural, ignore_index=True)
