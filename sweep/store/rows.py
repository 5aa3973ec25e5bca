"""Runs and their outcomes as rows of the store's tables, and back."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.datasets import loading
from pmsweep.solver import REVISION
from pmsweep.solver.errors import InputError
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.multipliers import Multipliers
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.model.settings import Settings

from ..records.runs import DEFAULTS, NOT_NUMERIC, RULES, SITE_LISTS, Outcome, Run
from ..records.sources import Source
from . import proofs
from .schema import FACTS, FIGURES, FLAG, FLOWS, ORIGIN, REAL, RENAMED, SCHEMAS, TEXT

Finished = Sequence[tuple[Run, Outcome]]

_LONGEST_PENALTY = 200  # characters; a longer table is stored once, under a short name
_SHORT = "table:"


@lru_cache(maxsize=256)
def short_name(penalty: str | None) -> str | None:
    """What stands for a penalty's text in `runs`."""
    if penalty is None or len(penalty) <= _LONGEST_PENALTY or penalty[0] not in "[{":
        return penalty
    return _SHORT + hashlib.sha256(penalty.encode()).hexdigest()[:12]


def is_short_name(penalty: Any) -> bool:
    return isinstance(penalty, str) and penalty.startswith(_SHORT)


def is_table(penalty: Any) -> bool:
    """Then a row's `template` is the name of a callable, and has no constants."""
    return isinstance(penalty, str) and penalty.startswith(("[", "{", _SHORT))


def long_penalties(runs: Iterable[Run]) -> dict[Any, str]:
    """By their short names."""
    texts = {run.parameters.get("penalty", "") for run in runs}
    return {short_name(text): text for text in texts if short_name(text) != text}


def parameter_columns(runs: Sequence[Run]) -> dict[str, list[Any]]:
    columns = {
        RENAMED.get(name, name): [run.parameters.get(name, default) for run in runs]
        for name, default in DEFAULTS.items()
    }
    for name in RULES:
        columns[name] = [
            run.labels.get(name, x) for run, x in zip(runs, columns[name], strict=True)
        ]
    columns["penalty"] = [*map(short_name, columns["penalty"])]
    columns["step_code"] = [getattr(rule, "code", None) for rule in columns["step_rule"]]
    columns["step_rule"] = [*map(str, columns["step_rule"])]
    columns["assignment"] = [run.parameters.get("assignment") for run in runs]
    for name in SITE_LISTS:
        columns[name] = [json.dumps(x, ensure_ascii=False) if x else None for x in columns[name]]
    for name in NOT_NUMERIC:  # a template's constant of that name has the column, as text
        given = (run.labels.get(name, x) for run, x in zip(runs, columns[name], strict=True))
        columns[name] = [None if x is None else str(x) for x in given]
    return columns


def label_columns(runs: Iterable[Run]) -> pa.Schema:
    labels = {name: value for run in runs for name, value in run.labels.items()}
    return pa.schema({name: _label_type(value) for name, value in labels.items()})


def _label_type(value: Any) -> pa.DataType:
    return TEXT if isinstance(value, str) else FLAG if isinstance(value, bool) else REAL


def is_constant(text: Any) -> bool:
    """Whether a value in the column of a parameter that takes no number is a template's."""
    return isinstance(text, float) or (isinstance(text, str) and text[:1] in set("-0123456789"))


def own_parameters(row: Mapping[str, Any]) -> dict[str, Any]:
    """By name. A template's constant may bear the name of a rule, and then has its column."""
    values = {name: row.get(RENAMED.get(name, name)) for name in DEFAULTS}
    if values["assignment"] not in ("single", "split"):
        values["assignment"] = None
    values |= {name: None for name in NOT_NUMERIC if is_constant(values[name])}
    templated = isinstance(row.get("template"), str) and not is_table(row.get("penalty"))
    if templated and any(values[name] is not None for name in RULES):
        with suppress(InputError):
            values |= dict.fromkeys(set(RULES).intersection(penalties.names(row["template"])))
    return values


def settings_of(row: Mapping[str, Any]) -> Settings:
    """The settings of a row of `runs`, as `pyarrow.Table.to_pylist` gives it.

    A user's step rule keeps its name, and is never imported. A long vector of initial multipliers
    also keeps only its name, unless the caller has put its numbers in the row.
    """
    values = own_parameters(row)
    if ":" in (values["step_rule"] or ""):
        values["step_rule"] = OwnRule(values["step_rule"], row.get("step_code") or "")
    if isinstance(values["initial_multipliers"], str):
        values["initial_multipliers"] = Multipliers.named(values["initial_multipliers"])
    return Settings.of(**values | {name: json.loads(values[name] or "[]") for name in SITE_LISTS})


def tables(
    finished: Finished,
    sources: Mapping[str, Source],
    schema: pa.Schema,
    backend: str | None,
    stored_penalties: Collection[str] = (),
) -> dict[str, pa.Table]:
    """The rows of these runs, in each table that has some."""
    made = {"runs": runs_table(finished, sources, schema, backend)}
    if solved := [(run, outcome) for run, outcome in finished if outcome.error is None]:
        made |= detail_tables(solved)
    long = long_penalties(run for run, _ in finished)
    if new := {name: text for name, text in long.items() if name not in stored_penalties}:
        made["penalties"] = pa.table([[*new], [*new.values()]], schema=SCHEMAS["penalties"])
    return made


def runs_table(
    finished: Finished, sources: Mapping[str, Source], schema: pa.Schema, backend: str | None
) -> pa.Table:
    runs, outcomes = zip(*finished, strict=True)
    used = [sources[run.fingerprint] for run in runs]
    columns = parameter_columns(runs) | {
        "run_id": [run.id for run in runs],
        "status": ["ok" if outcome.error is None else "failed" for outcome in outcomes],
        "instance": [source.name for source in used],
        "shared": [run.shared for run in runs],
        "medians": [outcome.median_ids or None for outcome in outcomes],
        "error": [outcome.error for outcome in outcomes],
        "fingerprint": [run.fingerprint for run in runs],
        "finished": [int(1000 * outcome.finished) for outcome in outcomes],
        "backend": [backend] * len(runs),
        "threads": [run.labels.get("threads", 1) for run in runs],
        "revision": [REVISION] * len(runs),
    }
    columns["assignment"] = [_assignment(*pair) for pair in zip(runs, used, strict=True)]
    for name in FIGURES:  # a template's constant may bear the name of the newest
        columns[name] = [run.labels.get(name, end.figures.get(name)) for run, end in finished]
    columns |= {name: [outcome.origin.get(name) for outcome in outcomes] for name in ORIGIN}
    columns |= {name: [source.facts[name] for source in used] for name in FACTS}
    columns |= {k: [run.labels.get(k) for run in runs] for k in schema.names if k not in columns}
    return pa.table(columns, schema)


def _assignment(run: Run, source: Source) -> str | None:
    """Empty without capacities, unless a template's constant has that name."""
    if source.facts["capacitated"]:
        return run.parameters.get("assignment", DEFAULTS["assignment"])
    return str(run.labels["assignment"]) if "assignment" in run.labels else None


def detail_tables(solved: Finished) -> dict[str, pa.Table]:
    ids = [run.id for run, _ in solved]
    points = [(run.id, *point) for run, outcome in solved for point in outcome.trace]
    columns = {
        "traces": list(zip(*points, strict=True)),
        "solutions": [
            ids,
            [outcome.medians for _, outcome in solved],
            [outcome.median_ids for _, outcome in solved],
            [outcome.site_loads for _, outcome in solved],
            *([o.flows and o.flows[at] for _, o in solved] for at in range(len(FLOWS))),
            [outcome.phases for _, outcome in solved],
        ],
        "multipliers": [
            ids,
            _matrices([outcome.certificates for _, outcome in solved]),
            *proofs.columns([outcome.proof for _, outcome in solved]),
            [_long_start(run) for run, _ in solved],
        ],
    }
    return {name: pa.table(values, schema=SCHEMAS[name]) for name, values in columns.items()}


def _long_start(run: Run) -> np.ndarray | None:
    """The initial multipliers, if `runs` has only their hash."""
    given = run.parameters.get("initial_multipliers")
    return np.frombuffer(given.values) if given is not None and given.is_hashed else None


def _matrices(matrices: Sequence[np.ndarray]) -> pa.Array:
    heights, widths = np.array([matrix.shape for matrix in matrices]).T
    values = np.concatenate([matrix.ravel() for matrix in matrices], dtype=np.float64)
    vectors = pa.ListArray.from_arrays(_offsets(np.repeat(widths, heights)), values)
    return pa.ListArray.from_arrays(_offsets(heights), vectors)


def _offsets(lengths: np.ndarray) -> pa.Array:
    return pa.array(np.append(0, np.cumsum(lengths)), pa.int32())


def instance_row(source: Source) -> dict[str, Any]:
    return source.facts | {
        "fingerprint": source.fingerprint,
        "name": source.name,
        "source": source.location,
        "options": json.dumps(source.options, default=str),
        "notes": json.dumps(source.facts["notes"]),
        "reader_revision": loading.REVISION,
    }
