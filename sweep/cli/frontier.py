"""`pmsweep frontier`: compute one, or answer penalties from one that is stored."""

import json
import os
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pmsweep.datasets.options import GROUPS
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.settings import (
    Assigning,
    DefaultMethod,
    Effort,
    Forcing,
    Service,
    Settings,
)
from pmsweep.solver.parameters import flag

from ..escapes import one_line
from ..frontiers.span import Span
from . import flags, terminal

if TYPE_CHECKING:
    from pmsweep.analysis import Answer, Frontier

    from ..frontiers.launch import Job

_SHOWN_ROWS, _SHOWN_SITES = 40, 2


@flags.add(Span, Effort, Forcing, Service, Assigning, *GROUPS, DefaultMethod)
def frontier(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INSTANCE|DIR",
            help="A file or a generator; or, with no --out, a store that holds a frontier.",
            show_default=False,
        ),
    ],
    out: flags.OUT = None,
    penalty: Annotated[
        list[str] | None,
        typer.Option(metavar="EXPR", help="Give the best p under this penalty. May be repeated."),
    ] = None,
    family: Annotated[
        str | None,
        typer.Option(metavar="EXPR", help="Give the ranges of c in which each p wins: 'c*p^2'."),
    ] = None,
    as_json: flags.JSON = False,
    backend: flags.BACKEND = None,
    address: flags.ADDRESS = None,
    workers: flags.WORKERS = None,
    **given: Any,
) -> None:
    """Bound the cost at every p of a range, which answers every penalty at once.

    Running it again goes on from what is stored.
    """
    place = {"backend": backend, "address": address, "workers": workers}
    if "://" in source or os.path.isdir(source):
        found, failed = _stored(source, given | place | {"out": out}), False
    elif out is None:
        raise InputError(f"give --out DIR for the frontier of {source}, or name a store to read")
    else:
        job = _job(source, given, penalty or [], family)
        if not as_json:
            for label, text in flags.describe(job.instance).items():
                print(terminal.wrapped(one_line(text), f"{label}: "))
        found, failed = _computed(job, out, place), bool(job.failures)
    (_print_json if as_json else _print_text)(found, penalty or [], family)
    raise typer.Exit(1 if failed else 0)


def _stored(store: str, others: dict[str, Any]) -> "Frontier":
    from pmsweep.analysis import load_frontier

    for name in (name for name, value in others.items() if value is not None):
        raise InputError(
            f"{flag(name)} is for computing a frontier, and that takes the instance"
            " in place of a store: pmsweep frontier INSTANCE --out DIR"
        )
    return load_frontier(store)


def _job(source: str, given: dict[str, Any], penalties: list[str], family: str | None) -> "Job":
    """The work to do. A question that could not be answered is refused before any of it."""
    from pmsweep.analysis.frontier import shape_of, values_within

    from ..frontiers.launch import Job

    options, keywords = flags.split(given)
    job = Job(source, options, Settings.of(**keywords))
    for penalty in penalties + ([] if family is None else [shape_of(family, *job.span)]):
        values_within(penalty, *job.span)
    return job


def _computed(job: "Job", out: str, place: dict[str, Any]) -> "Frontier":
    try:
        return job.compute(out, shown=True, **place)
    except KeyboardInterrupt:
        message = "Interrupted. The band so far is stored; to resume, run the same command again."
        print(message, file=sys.stderr)
        raise


def _print_text(found: "Frontier", penalties: list[str], family: str | None) -> None:
    from pmsweep.analysis.exports import rounded, to_text
    from pmsweep.analysis.frontier import shown

    found = _with_printable_ids(found)
    if not penalties and family is None:
        print(to_text(rounded(shown(found, _SHOWN_SITES)), _SHOWN_ROWS, terminal.width()))
    print(terminal.wrapped(str(found)))
    for penalty in penalties:
        print(f"\nWith the penalty {penalty}:")
        for label, text in found.answer(penalty).summary().items():
            print(terminal.wrapped(text, f"{label:<15}"))
    if family is not None:
        print(f"\nThe best p for each weight c of the family {family}:")
        print(to_text(found.ranges(family), room=terminal.width()))


def _with_printable_ids(found: "Frontier") -> "Frontier":
    """They are escaped before the table is laid out, so that its columns still line up."""
    ids = found.table["median_ids"].map(lambda ids: [*map(one_line, ids)], na_action="ignore")
    return type(found)(found.table.assign(median_ids=ids))


def _print_json(found: "Frontier", penalties: list[str], family: str | None) -> None:
    steps = ["mean_distance", "saving", "opened", "closed"]
    table = found.table[["p", "lower_bound", "upper_bound", "gap", *steps]]
    document = {
        "frontier": table.to_dict("records"),
        "answers": [{"penalty": text} | _fields(found.answer(text)) for text in penalties],
        "ranges": [] if family is None else found.ranges(family).to_dict("records"),
    }
    # JSON has no infinity, so a bound that is missing or unlimited becomes null.
    print(json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None)))


def _fields(answer: "Answer") -> dict[str, Any]:
    names = ("p", "lower_bound", "upper_bound", "gap", "cost", "penalty_cost", "candidates")
    fields = {name: getattr(answer, name) for name in (*names, "within_range_only")}
    return fields | {"medians": answer.median_ids}
