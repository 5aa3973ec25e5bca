"""What tables and plots compare: problems, settings, and gaps to the best known solution.

A *problem* is an instance with a penalty and its constraints; all runs of one problem have the
same optimum. A *setting* is a choice of the parameters that say how to solve it.
"""

import json
from collections.abc import Sequence
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.records.runs import NOT_NUMERIC, OPTION_COLUMNS
from pmsweep.solver.errors import unknown
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.settings import STEP_CONSTANTS, Settings, Start
from pmsweep.solver.parameters import declared
from pmsweep.store.rows import is_constant, is_table
from pmsweep.store.schema import CONSTRAINTS, PARAMETERS, RENAMED

from . import words

PROBLEM = ["fingerprint", *CONSTRAINTS]
_SETTING = [name for name in PARAMETERS if name not in (*CONSTRAINTS, "seed")] + ["shared"]

_STEP_DEFAULTS = {RENAMED.get(name, name): getattr(Settings, name) for name in STEP_CONSTANTS}
_PAPER_DEFAULTS = {k: v for k, v in _STEP_DEFAULTS.items() if isinstance(v, int | float)}

# Gaps below the solver's default aim count as equal, so that time decides between them.
TOLERANCE = 1e-4
_LONGEST_START = 40  # characters in a report


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with `best_upper_bound`, `bound_gap` and the paper's `err_percent`.

    A best bound that is there already is kept: it may come from runs that were filtered out.
    """
    require(runs, *PROBLEM)
    known = np.fmin(runs["upper_bound"], runs.get("best_upper_bound", np.nan))
    best = known.groupby(groups(runs, PROBLEM)).transform("min")
    lower, steering = runs["lower_bound"], runs["steering_bound"]
    return runs.assign(
        best_upper_bound=best,
        bound_gap=gap(lower, best),
        err_percent=100 * (steering - lower) / steering,
    )


def gap(lower: pd.Series, upper: pd.Series) -> pd.Series:
    return ((upper - lower) / upper.abs()).mask(lower >= upper, 0.0)


def require(runs: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        if column not in runs:
            raise unknown("column", column, map(str, runs.columns))


def groups(runs: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """For each run, a number that runs share when they agree in these columns."""
    used = [column for column in columns if runs[column].notna().any()]
    if not used:
        return np.zeros(len(runs), dtype=int)
    return runs.groupby(used, dropna=False, sort=False).ngroup().to_numpy()


def varied(runs: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [column for column in columns if runs[column].nunique(dropna=False) > 1]


def problem_columns(runs: pd.DataFrame) -> list[str]:
    """The columns that a reader needs to tell the problems."""
    return ["instance", *(column for column in CONSTRAINTS if runs[column].notna().any())]


def setting(runs: pd.DataFrame) -> list[str]:
    """All columns of a setting. Each option of a step rule or of the method is one of them."""
    options = sorted(start + x for key, start in OPTION_COLUMNS.items() for x in given(runs, key))
    names = (name for name in (*_SETTING, *options) if name in runs and name not in OPTION_COLUMNS)
    columns = [name for name in names if name not in NOT_NUMERIC or not is_constants(runs[name])]
    edited = "step_code" in runs and (runs.groupby("step_rule")["step_code"].nunique() > 1).any()
    return columns + ["step_code"] * bool(edited)


def given(runs: pd.DataFrame, key: str) -> set[str]:
    """The options that any of the runs names in its `step_options` or `method_options`."""
    texts = runs[key].dropna().unique() if key in runs else ()
    return {name for text in texts if not is_constant(text) for name in json.loads(text)}


def is_constants(column: pd.Series) -> bool:
    """Whether the column of a parameter that takes no number holds only a template's constant."""
    values = column.dropna().unique()
    return len(values) > 0 and all(map(is_constant, values))


def as_they_acted(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The runs with no constants that their step rule ignored; and those that were changed so.

    Long starts get short names.
    """
    deaf = (runs["method"] == "auto") & runs["step_rule"].isin(["auto", "proximal"])
    changed, columns = [], {}
    for name, default in _STEP_DEFAULTS.items():
        if not runs.loc[deaf, name].map(lambda x, d=default: pd.isna(x) or x == d).all():
            changed.append(name)
        heard = runs.loc[~deaf, name].unique()
        stand_in = np.nan if len(heard) > 1 else next(iter(heard), default)
        columns[name] = runs[name].mask(deaf, np.nan if stand_in is None else stand_in)
    for name in set(declared(Start)).intersection(setting(runs)):
        columns[name] = runs[name].map(_brief, na_action="ignore")
    return runs.assign(**columns), changed


def _brief(start: str) -> str:
    """A long list of initial sites or multipliers, as its first few and a hash of them all."""
    if len(start) <= _LONGEST_START:
        return start
    return f"{start[: _LONGEST_START - 12]}...] #{sha256(start.encode()).hexdigest()[:6]}"


def setting_columns(runs: pd.DataFrame) -> list[str]:
    """The parameters that differ between runs of one problem."""
    problems = groups(runs, PROBLEM)
    return [
        column
        for column in varied(runs, setting(runs))
        if runs[column].groupby(problems).nunique(dropna=False).max() > 1
    ]


def contested(runs: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The runs that have a rival which differs in nothing but these settings; failing that, all.

    A sweep of several grids need not vary each parameter everywhere, and a fair comparison of its
    values leaves out the runs where it stood still.
    """
    alike = groups(runs, [*PROBLEM, *(column for column in setting(runs) if column not in columns)])
    rivalled = pd.Series(groups(runs, columns)).groupby(alike).transform("nunique") > 1
    return runs[rivalled.to_numpy()] if rivalled.any() else runs


def label(values: pd.Series) -> str:
    """Some columns of a row in words, as "L2, beta = 1"."""
    if values.get("method") == "auto":  # the paper's constants, left alone, say nothing of it
        values = values.drop([k for k, v in _PAPER_DEFAULTS.items() if _is(values.get(k), v)])
    # These are empty for the rules and the releases that do not take them.
    absent = (*_STEP_DEFAULTS, *OPTION_COLUMNS.values(), "step_code")
    kept = ((str(k), v) for k, v in values.items() if pd.notna(v) or not str(k).startswith(absent))
    return ", ".join(_named(column, value) for column, value in kept) or "the defaults" * bool(
        len(values)
    )


def _is(value: Any, wanted: Any) -> bool:
    return pd.notna(value) and value == wanted


def value_text(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return words.number(value) if isinstance(value, float) else str(value)


def _named(column: str, value: Any) -> str:
    bare = column in ("instance", "relaxation")
    return value_text(value) if bare else f"{column.removeprefix('fixed_')} = {value_text(value)}"


def endings(runs: pd.DataFrame) -> pd.Series:
    """For each run "failed", "timed out" or "interrupted"; empty if it came to its own end."""
    cut = {"time_limit": "timed out", "interrupted": "interrupted"}
    reasons = runs["stop_reason"].astype(object).map(cut).astype(object)
    return reasons.where(reasons.notna(), "").mask(runs["status"] != "ok", "failed")


def trouble(runs: pd.DataFrame) -> str:
    """As "2 failed, 1 timed out"; empty if every run came to its own end."""
    counts = endings(runs).value_counts().drop("", errors="ignore").sort_index()
    return ", ".join(f"{number:,} {ending}" for ending, number in counts.items())


def constants(runs: pd.DataFrame) -> list[str]:
    """The columns that hold the constants of the penalties' templates."""
    pairs = runs[["template", "penalty"]].dropna().drop_duplicates("template").to_numpy()
    names = {x for text, penalty in pairs if not is_table(penalty) for x in penalties.names(text)}
    return sorted(names & set(runs.columns))
