"""Running a sweep: the steps that the command and the Python call share."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError

from . import signals
from .execution.backends import chosen
from .execution.driver import drive
from .execution.progress import Progress
from .planning import spec as specs
from .planning.plan import Plan, make_plan
from .records.runs import DEFAULTS, OPTION_COLUMNS, Run
from .records.sources import Source
from .store import Writer
from .store.rows import parameter_columns
from .store.schema import TEXT

if TYPE_CHECKING:
    import pandas

__all__ = ["sweep"]

log = logging.getLogger("pmsweep")


def sweep(
    instances: Any,
    grid: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    share: bool | None = None,
    timeout: float | None = None,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    shard: str | None = None,
    fail_fast: bool = False,
    dry_run: bool = False,
    progress: bool = True,
) -> "pandas.DataFrame":
    """Run every combination of `grid` on each instance, and return one row a run.

    `instances` is the path of a TOML spec, or one or a list of: a path, a glob, a folder, a
    generator, an `Instance`, a DataFrame, an array, or a dict with one of these as "source". The
    rows are stored in `out`, and calling again computes only what is missing. A run that fails is
    a row with `status` "failed". With `dry_run`, nothing is run or stored, and the rows list the
    planned runs.

    grid: Keywords of `solve` and `load`, each with a value, a list or a range; or a list of grids.
    share: Let the runs of one instance share bounds and solutions.
    timeout: Fail a run that has not ended after so many seconds.
    backend: "local" for processes on this machine (the default), or "ray".
    address: A running Ray cluster, as HOST:PORT or "auto". It implies "ray".
    workers: At most so many; by default one a core.
    shard: "I/N" does only the I-th of N parts of the sweep, from 0.
    fail_fast: Stop at the first failure.
    progress: Show how far the sweep has come.
    """
    from pmsweep.analysis.loading import load  # pandas, which the command does without

    chosen(backend, address, workers)
    if out is None and not dry_run:
        raise InputError("give out=, the folder or URI that stores the results")
    spec = specs.spec_of(instances, grid).overridden(share=share, timeout=timeout)
    plan = make_plan(spec).shard(shard)
    if out is None or dry_run:
        return listing(plan).to_pandas()
    options: dict[str, Any] = {"backend": backend, "address": address, "workers": workers}
    try:
        execute(plan, out, timeout=spec.timeout, fail_fast=fail_fast, shown=progress, **options)
    except KeyboardInterrupt:
        log.warning("interrupted; finished runs are stored, and the same call resumes the sweep")
        raise
    rows = load(out)
    rows = rows.take(places(plan, pa.array(rows["run_id"], TEXT)).to_numpy()).reset_index(drop=True)
    if failed := int((rows["status"] == "failed").sum()):
        log.warning("%d of %d runs failed; the column 'error' says why", failed, len(plan.runs))
    return rows


def execute(
    plan: Plan, out: str | os.PathLike[str], *, fail_fast: bool, shown: bool, **options: Any
) -> None:
    """Compute what the store lacks. `options` are those of `drive`."""
    names = {source.fingerprint: source.name for source in plan.sources}
    with signals.interruptible(), Writer(out) as store:
        store.register(plan.sources)
        store.plan(plan.runs)
        missing = [run for run in plan.runs if run.id not in store.done]
        for source in _without_runs(plan.sources, missing):
            store.keep_copy(source)  # mends it, as loading does for the others
        progress = Progress(len(plan.runs), len(plan.runs) - len(missing), shown=shown)
        progress.say(f"{progress.total:,} runs: {progress.done:,} stored, {len(missing):,} to do")
        if not missing:
            return
        with drive(store, **options) as driver, progress:
            driver.register(plan.sources)
            driver.submit(missing)
            for run, outcome in driver.results():
                if outcome.error is None:
                    progress.advance()
                    continue
                progress.advance(f"{names[run.fingerprint]} {described(run)}: {outcome.error}")
                if fail_fast:
                    break


def _without_runs(sources: Sequence[Source], runs: Sequence[Run]) -> list[Source]:
    used = {run.fingerprint for run in runs}
    return [source for source in sources if source.fingerprint not in used]


def places(plan: Plan, stored: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Where the plan's runs are among these run ids, in the plan's order."""
    return pc.index_in(pa.array([run.id for run in plan.runs], TEXT), stored).drop_null()


def listing(plan: Plan) -> pa.Table:
    names = {source.fingerprint: source.name for source in plan.sources}
    labels = dict.fromkeys(name for run in plan.runs for name in run.labels)
    return pa.table(
        {"run_id": [run.id for run in plan.runs]}
        | {"instance": [names[run.fingerprint] for run in plan.runs]}
        | parameter_columns(plan.runs)
        | {name: [run.labels.get(name) for run in plan.runs] for name in labels}
    )


def described(run: Run, always: Sequence[str] = ()) -> str:
    """The parameters that differ from their defaults, and those in `always`."""
    values = run.parameters | {name: run.parameters.get(name, DEFAULTS[name]) for name in always}
    ordered = ((name, values[name]) for name in DEFAULTS if values.get(name) is not None)
    # Options are never cut short, as runs may differ in only the last of them.
    return " ".join(f"{k}={x if k in OPTION_COLUMNS else short(x)}" for k, x in ordered)


def short(value: Any) -> str:
    text = ",".join(value) if isinstance(value, tuple) else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
