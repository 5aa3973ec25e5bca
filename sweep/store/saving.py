"""Storing a single result, as `pmsweep solve --out` does."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Result
from pmsweep.solver.model.settings import Settings

from ..records.runs import Outcome, Run, parameters_of
from ..records.sources import Source
from . import instances, rows
from .folder import Folder
from .rescue import Rescue
from .schema import SCHEMAS, widened
from .writer import Writer


def save(
    out: str | os.PathLike[str],
    instance: Instance,
    settings: Settings,
    result: Result,
    *,
    source: Any = None,
    options: Mapping[str, Any] | None = None,
) -> str:
    """Store one result as a run, and return its id. `source` and `options` are the reader's."""
    described = Source.of(instance, source, options)
    with saved(Folder(out), described, instance, settings, result) as run_id:
        return run_id


@contextmanager
def saved(
    folder: Folder,
    source: Source,
    instance: Instance,
    settings: Settings,
    result: Result,
    *,
    wait: bool = False,
) -> Iterator[str]:
    """Store the run, give its id, and hold the store's lock until the block ends.

    With `wait`, even a sweep is waited for. An interrupted run does not replace a finished one.
    """
    parameters = parameters_of(settings, instance)
    run = Run.of(instance.fingerprint, parameters, labels={"threads": settings.threads})
    outcome, rescue = Outcome.of(result, instance), Rescue.of(folder)
    kept = rescue.keep(_tables(source, run, outcome)) if rescue else None
    try:
        with Writer(folder, brief=True, wait=wait, rescue=rescue) as writer:
            if result.stop_reason != "interrupted" or run.id not in writer.done:
                writer.register([source])
                writer.keep_copy(source, instance)
                writer.put(run, outcome)
            if rescue:
                rescue.drop(kept)
                kept = None
            yield run.id
    finally:
        if rescue and kept:
            rescue.announce(1)


def _tables(source: Source, run: Run, outcome: Outcome) -> dict[str, pa.Table]:
    """With the instance's row, as the store may be away before it lists the instance."""
    schema = widened(SCHEMAS["runs"], rows.label_columns([run]))
    listed = pa.Table.from_pylist([instances.row_of(source, None)], SCHEMAS["instances"])
    tables = rows.tables([(run, outcome)], {source.fingerprint: source}, schema, None)
    return tables | {"instances": listed}
