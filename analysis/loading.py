"""Stores as DataFrames. Runs are read at once; traces, phases and solutions only when asked for."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.records.runs import NOT_NUMERIC, OPTION_COLUMNS
from pmsweep.solver import REVISION
from pmsweep.solver.errors import InputError
from pmsweep.solver.model import method_options
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.result import PhaseRecord
from pmsweep.store import Store
from pmsweep.store.reader import joined
from pmsweep.store.rows import is_short_name, short_name
from pmsweep.store.schema import SCHEMAS

from .frontier import Frontier
from .scores import gap, given, is_constants, require, scored

Location = str | os.PathLike[str]

# The column `store` holds no keys of an object store, so that a table is safe to pass on.
_URIS: dict[str, Location] = {}


def load(*stores: Location | Iterable[Location], **filters: Any) -> pd.DataFrame:
    """The runs of one or more stores, failed ones included, as they stand at this moment.

    Each keyword keeps the runs whose column of that name has a value, or one of a list. The
    best known upper bounds are taken before that, from all runs.
    """
    names = dict.fromkeys(map(_name, listed(stores)))
    frames = [_runs(name) for name in names]
    runs = scored(_completed(frames[0] if len(frames) == 1 else _joined(frames)))
    for column, wanted in filters.items():
        runs = runs[_matches(runs, column, wanted)]
    return runs.reset_index(drop=True)


def traces(runs: pd.DataFrame) -> pd.DataFrame:
    """The bounds of these runs as they improved, with `bound_gap` as in `load`."""
    points = _details(scored(runs), "traces", ["best_upper_bound"])
    best = points.pop("best_upper_bound")
    return points.assign(bound_gap=gap(points["lower_bound"], best))


def solutions(runs: pd.DataFrame) -> pd.DataFrame:
    """The sites of these runs: `medians` as indices from 0, and `median_ids`."""
    wanted = [name for name in SCHEMAS["solutions"].names if name != "phases"]
    return _details(runs, "solutions", [], wanted)


def phases(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each phase of these runs, in order: its `name`, its `seconds` and its last bounds.

    A failed run has none, nor has one that was stored without its phases.
    """
    listed = _details(runs, "solutions", [], ["run_id", "phases"]).explode("phases").dropna()
    records = pd.DataFrame(listed.pop("phases").tolist(), columns=PhaseRecord._fields)
    return listed.reset_index(drop=True).join(records)


def load_frontier(store: Location) -> Frontier:
    """The frontier in a store, as it stands at this moment."""
    source = Store(store)
    if (found := frontier_in(source)) is None:
        raise InputError(f"{source.folder.shown} holds no frontier; `pmsweep frontier` makes one")
    return found


def frontier_in(store: Store) -> Frontier | None:
    table = store.read("frontier").to_pandas()
    if table.empty:
        return None
    if table["mean_distance"].isna().all():  # an older store has it only in the runs
        runs = store.read("runs", ["run_id", "mean_distance"]).to_pydict()
        means = dict(zip(runs["run_id"], runs["mean_distance"], strict=True))
        table["mean_distance"] = table["run_id"].map(means).astype(float)
    return Frontier(table)


def listed(stores: Iterable[Location | Iterable[Location]]) -> list[Location]:
    locations = [x for s in stores for x in ([s] if isinstance(s, str | os.PathLike) else s)]
    if not locations:
        raise InputError("give at least one result store")
    return locations


def opened(name: str) -> Store:
    """The store that the column `store` names."""
    return Store(_URIS.get(name, name))


def _runs(name: str) -> pd.DataFrame:
    runs = opened(name).read("runs").to_pandas().assign(store=name)
    texts = runs["penalty"].dropna().unique()
    if long := {text: short_name(text) for text in texts if short_name(text) != text}:
        runs["penalty"] = runs["penalty"].replace(long)  # an older store has whole tables here
    return runs


def _completed(runs: pd.DataFrame) -> pd.DataFrame:
    """With each method option's default where it was not given, and constants as numbers."""
    is_current = runs["revision"] == REVISION  # another revision had other defaults
    has_capacities = runs["assignment"].isin(["single", "split"])
    defaults = {kind: method_options.defaults(kind) for kind in (False, True)}
    for name in given(runs, "method_options") & defaults[False].keys():
        if (column := OPTION_COLUMNS["method_options"] + name) in runs:
            default = has_capacities.map({kind: each[name] for kind, each in defaults.items()})
            runs[column] = runs[column].mask(runs[column].isna() & is_current, default)
            runs[column] = runs[column].infer_objects()
    return runs.astype({name: float for name in NOT_NUMERIC if is_constants(runs[name])})


def _name(location: Location) -> str:
    folder = Store(location).folder
    if folder.local:
        return str(folder.local.resolve())
    _URIS[folder.shown] = location
    return folder.shown


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Stores can give one name to different instances; the fingerprint then tells them apart."""
    runs = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    clash = runs.groupby("instance")["fingerprint"].transform("nunique") > 1
    runs.loc[clash, "instance"] += "@" + runs.loc[clash, "fingerprint"].str[:8]
    return runs


def _matches(runs: pd.DataFrame, column: str, wanted: Any) -> pd.Series:
    require(runs, column)
    many = isinstance(wanted, list | tuple | set | range | np.ndarray | pd.Series)
    values = list(wanted) if many else [wanted]
    present = [value for value in values if value is not None]
    if column == "penalty":
        present = [x if is_short_name(x) else short_name(penalties.canonical(x)) for x in present]
    return runs[column].isin(present) | (runs[column].isna() & (len(present) < len(values)))


def _details(
    runs: pd.DataFrame, table: str, columns: list[str], wanted: list[str] | None = None
) -> pd.DataFrame:
    """These `columns` of the runs, beside the `wanted` ones of their rows in another table."""
    if "store" not in runs:
        raise InputError(f"reading {table} needs runs from pmsweep.analysis.load, with its `store`")
    keys = ["store", "run_id"]
    parts = [
        opened(str(name)).read(table, wanted, ids).to_pandas().assign(store=name)
        for name, ids in runs.groupby("store")["run_id"]
    ]
    found = pd.concat(parts) if parts else joined(table, [], wanted).to_pandas().assign(store="")
    return runs[keys + columns].drop_duplicates(keys).merge(found, on=keys)
