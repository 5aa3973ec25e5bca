"""`pmsweep solve` and `pmsweep generate`."""

import json
import math
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pmsweep.datasets.options import GROUPS
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.settings import (
    Assigning,
    Count,
    DefaultMethod,
    Effort,
    Forcing,
    Method,
    Service,
    Settings,
    Start,
    Steps,
)

from .. import signals
from ..escapes import one_line
from . import flags, terminal

if TYPE_CHECKING:
    import numpy as np

    from pmsweep.solver.model.instance import Instance
    from pmsweep.solver.model.result import Result, TracePoint

    from ..store.folder import Folder

_LISTED_IDS = 40
_TERMINAL_PAUSE, _LOG_PAUSE = 0.1, 5.0  # seconds between reports of progress


@flags.add(Count, Effort, Forcing, Service, Assigning, *GROUPS, Method, DefaultMethod, Start, Steps)
def solve(
    source: flags.INSTANCE,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="Write the sites, the assignments, a page and the run here."
        ),
    ] = None,
    within: flags.WITHIN = None,
    as_json: flags.JSON = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Log each phase of the method, with time and bounds.")
    ] = False,
    **given: Any,
) -> None:
    """Solve one instance, and prove how near the solution is to the best."""
    from pmsweep.datasets import loading
    from pmsweep.solver.model import penalty

    options, keywords = flags.split(given)
    settings = Settings.of(**keywords)
    if (limits := flags.distances(within)) and out is None:
        raise InputError("--within is for the page of the solution: give --out")
    penalty.domain(settings.penalty)  # refuses a bad penalty before a large file is read
    instance = loading.load(source, **options)
    if out is not None:
        from .. import outputs
        from ..records.sources import Source

        folder = outputs.prepared(out, loading.files(source, **options))
        described = Source.of(instance, source, options)
    if not as_json:
        flags.print_rows(flags.describe(instance).items())

    from pmsweep.solver.solve import run

    with signals.interruptible(), _progress() as progress, terminal.logged(verbose):
        with suppress(ValueError):  # outside the main thread
            # A scheduler's SIGTERM gets the best bounds so far, as Ctrl-C does.
            signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        result = run(instance, settings, progress=progress)
    if out is None:
        with signals.postponed():
            _show(instance, result, as_json)
    else:
        keep = partial(outputs.keep, folder, described, instance, settings, result, limits)
        _show_and_keep(partial(_show, instance, result, as_json), keep, folder, result)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt


def generate(
    source: Annotated[
        str,
        typer.Argument(metavar="INSTANCE", help="Such as birch1:n=10000,clusters=100,seed=0."),
    ],
    out: Annotated[
        str, typer.Option(metavar="FILE", help="A .csv, .tsv, .txt, .npy or .parquet file.")
    ],
) -> None:
    """Write a generator's points to a file."""
    from pmsweep.datasets import loading
    from pmsweep.datasets.formats import generators

    from .. import outputs

    if not generators.is_generator(source):
        raise InputError(f"{source!r} is not a generator such as birch1:n=10000,clusters=100")
    instance = loading.load(source)
    outputs.write_points(instance, out)
    print(f"Wrote {instance.n_clients:,} points to {out}", file=sys.stderr)


def _show_and_keep(
    show: Callable[[], None], keep: Callable[[], list[str]], folder: "Folder", result: "Result"
) -> None:
    """Neither a signal nor a closed pipe costs the result, for as long as the store answers."""
    is_interrupted = False

    def hurry() -> None:
        nonlocal is_interrupted
        is_interrupted = True
        folder.hurry(finish=True)

    with signals.interruptible(), signals.postponed(hurry):
        if result.stop_reason == "interrupted":
            hurry()
        try:
            show()
        finally:
            try:
                print(one_line(f"Wrote {', '.join(keep())}"), file=sys.stderr)
            except InputError as error:
                if not is_interrupted:
                    raise
                terminal.tell(f"error: {error}")  # and the exit code is that of the signal


def _show(instance: "Instance", result: "Result", as_json: bool) -> None:
    if as_json:
        print(json.dumps(_as_object(instance, result), allow_nan=False), flush=True)
    else:
        print()
        flags.print_rows((result.summary() | _named(instance, result)).items())


def _as_object(instance: "Instance", result: "Result") -> dict[str, Any]:
    from pmsweep.solver.model.ids import of_clients, of_sites

    return _finite(result.figures()) | {
        "optimal": result.optimal,
        "medians": of_sites(instance)[result.medians].tolist(),
        "unserved": of_clients(instance)[result.labels < 0].tolist() if result._rule else [],
        "site_loads": None if result.site_loads is None else result.site_loads.tolist(),
        "phases": [_finite(phase._asdict()) for phase in result.phases],
        "instance": instance.name,
        "n_clients": instance.n_clients,
        "n_sites": instance.n_sites,
        "metric": instance.metric,
        "rounding": instance.rounding,
        "notes": instance.notes,
    }


def _finite(figures: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so a bound that is not known yet becomes null."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in figures.items()
    }


def _named(instance: "Instance", result: "Result") -> dict[str, str]:
    from pmsweep.solver.model.ids import of_clients, of_sites

    rows = {"Chosen sites": _listed(of_sites(instance)[result.medians])}
    if (result.labels < 0).any():
        rows["Clients left out"] = _listed(of_clients(instance)[result.labels < 0])
    return rows


def _listed(ids: "np.ndarray") -> str:
    listed, rest = ", ".join(ids[:_LISTED_IDS]), len(ids) - _LISTED_IDS
    return f"{listed} and {rest:,} more (--json and --out list them all)" if rest > 0 else listed


@contextmanager
def _progress() -> Iterator[Callable[["TracePoint"], None]]:
    """One line that rewrites itself on a terminal, and a line now and then in a log."""
    from pmsweep.solver.model.result import relative_gap

    live = sys.stderr.isatty()
    wipe = "\r\x1b[K" if live else ""
    pause = _TERMINAL_PAUSE if live else _LOG_PAUSE
    due = 0.0 if live else pause

    def report(point: "TracePoint") -> None:
        nonlocal due
        if point.seconds >= due and math.isfinite(point.upper_bound):
            due = point.seconds + pause
            gap = 100 * relative_gap(point.lower_bound, point.upper_bound)
            line = (
                f"{point.seconds:.1f} s: best {point.upper_bound:,.10g},"
                f" lower bound {point.lower_bound:,.10g}, gap {gap:.3g}%"
            )
            print(wipe + line, end="" if live else "\n", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        print(wipe, end="", file=sys.stderr, flush=True)
