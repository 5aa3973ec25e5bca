"""`pmsweep run` and `pmsweep status`."""

import shlex
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pmsweep.solver.errors import InputError

from .. import signals
from . import flags

if TYPE_CHECKING:
    from ..planning.plan import Plan


def run(
    spec: Annotated[str, typer.Argument(metavar="SPEC.toml", help="Instances and a grid.")],
    out: flags.OUT = None,
    backend: flags.BACKEND = None,
    address: flags.ADDRESS = None,
    workers: flags.WORKERS = None,
    share: Annotated[
        bool, typer.Option("--share", help="Let runs of one instance share bounds and solutions.")
    ] = False,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Fail a run that has not ended by then.")
    ] = None,
    shard: Annotated[
        str | None,
        typer.Option(metavar="I/N", help="Do only the I-th of N parts of the sweep, from 0."),
    ] = None,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first failure.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the runs, and stop.")] = False,
) -> None:
    """Run a sweep. Running it again computes only what is missing."""
    if out is None and not dry_run:
        raise InputError("give --out DIR for the results, or --dry-run to list the runs")
    options = {"backend": backend, "address": address, "workers": workers}
    try:
        with signals.interruptible():
            failed = _run(spec, out, dry_run, fail_fast, share or None, timeout, shard, options)
    except KeyboardInterrupt:
        if out is not None and not dry_run:
            given = options | {"timeout": timeout, "share": share, "fail-fast": fail_fast}
            given["shard"] = shard
            print(_how_to_resume(spec, out, given), file=sys.stderr)
        raise typer.Exit(130) from None
    raise typer.Exit(1 if failed else 0)


def status(store: flags.STORE) -> None:
    """Count the done, failed and pending runs of a store, during a sweep too."""
    from ..store import Store
    from . import summary

    opened = Store(store)
    planned = opened.read("plan", ["run_id"])["run_id"].to_pylist() or None
    counts = opened.status()
    summary.print_status(counts, opened.read("runs", ["instance", "error"], planned))
    if active := opened.is_being_written():
        print("A sweep is running.")
    elif active is not None and (counts.pending or counts.failed):
        print("No sweep is running. Run it again to compute the pending and failed runs.")


def _run(
    path: str,
    out: str | None,
    dry_run: bool,
    fail_fast: bool,
    share: bool | None,
    timeout: float | None,
    shard: str | None,
    options: dict[str, Any],
) -> int:
    from .. import launch
    from ..execution import backends
    from ..planning import spec
    from ..planning.plan import make_plan, shard_slice
    from ..store import Store
    from . import summary

    backends.chosen(**options)
    shard_slice("0/1" if shard is None else shard)  # before any large file is read
    written = spec.read(path).overridden(share=share, timeout=timeout)
    try:
        plan = make_plan(written).shard(shard)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if out is None or dry_run:
        _print_plan(plan, out)
        return 0
    launch.execute(plan, out, timeout=written.timeout, fail_fast=fail_fast, shown=True, **options)
    store = Store(out)
    runs, counts = store.read("runs", summary.COLUMNS), store.status()
    runs = runs.take(launch.places(plan, runs["run_id"]))
    summary.print_results(runs)
    summary.print_choices(plan.sources)
    summary.print_status(counts, runs)
    print(f"Results are in {store.folder.shown}")
    return counts.failed


def _print_plan(plan: "Plan", out: str | None) -> None:
    from ..launch import described
    from ..store import Store
    from ..store.folder import Folder

    names = {source.fingerprint: source.name for source in plan.sources}
    width = max(map(len, names.values()), default=0)
    varied = list({name for run in plan.runs for name in run.parameters})
    done = Store(out).complete() if out and Folder(out).is_store() else set()
    for each in plan.runs:
        line = f"{each.id}  {names[each.fingerprint]:<{width}}  {described(each, varied)}"
        print(line + "  (stored)" * (each.id in done))
    stored = f", {sum(each.id in done for each in plan.runs):,} of them stored" if out else ""
    print(f"{len(plan.runs):,} runs{stored}")


def _how_to_resume(spec: str, out: str, given: dict[str, Any]) -> str:
    words = ["pmsweep", "run", spec, "--out", "URI" if "://" in out else out]  # a URI may hold keys
    for name, value in given.items():
        if value:
            words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    return f"Interrupted. Finished runs are stored; to resume, run it again:\n  {shlex.join(words)}"
