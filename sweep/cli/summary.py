"""What the terminal shows of a store: a table of results, and the failures."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

import pyarrow as pa
from rich.cells import cell_len

from pmsweep.solver.model.result import relative_gap

from ..escapes import one_line
from ..launch import short
from ..records.sources import Source
from ..store import Status
from ..store.schema import CONSTRAINTS
from . import terminal

MAX_LINES = 50
MAX_CAUSES = 10
MAX_CHOICES = 5

_FIGURES = ("p", "lower_bound", "upper_bound", "gap", "seconds")
COLUMNS = ("run_id", "status", "error", "instance", *CONSTRAINTS, *_FIGURES)

Row = dict[str, Any]


def print_choices(sources: Sequence[Source]) -> None:
    """What is chosen among what, for the first few instances."""
    for source in sources[:MAX_CHOICES]:
        facts = source.facts
        sizes = f"{facts['n_sites']:,} sites for {facts['n_clients']:,} clients"
        choice = facts["notes"].get("choice", sizes)
        print(terminal.wrapped(one_line(f"In {source.name}, the choice is among {choice}.")))
    if len(sources) > MAX_CHOICES:
        print(f"... and {len(sources) - MAX_CHOICES:,} more instances, which the report lists")


def print_results(runs: pa.Table) -> None:
    """A line for each problem with its best bounds; where those are many, one for each instance."""
    if runs.group_by(["instance", *CONSTRAINTS]).aggregate([]).num_rows <= MAX_LINES:
        groups = _grouped(runs, ["instance", *CONSTRAINTS], ["p", "lower_bound", "upper_bound"])
        heads = ["instance", "problem", "runs", "p", "best lower", "best upper", "gap", "seconds"]
        lines = [_problem_line(group) for group in groups]
    else:
        heads = ["instance", "runs", "p", "median gap", "worst gap", "seconds"]
        lines = [_instance_line(group) for group in _grouped(runs, ["instance"], ["p", "gap"])]
    if lines:
        print(*_laid_out(heads, lines[:MAX_LINES]), sep="\n")
    if len(lines) > MAX_LINES:
        print(f"... and {len(lines) - MAX_LINES:,} more instances")


def print_status(status: Status, runs: pa.Table) -> None:
    """The counts, and the causes of failure among these rows."""
    causes = Counter(
        zip(*runs.select(["instance", "error"]).drop_null().to_pydict().values(), strict=True)
    )
    for (instance, error), count in causes.most_common(MAX_CAUSES):
        print(f"{count:,} failed on {instance}: {error}")
    if len(causes) > MAX_CAUSES:
        print(f"... and {len(causes) - MAX_CAUSES:,} more causes, in the column 'error'")
    others = f" (and {status.others:,} rows of other sweeps)" if status.others else ""
    print(f"{status.done:,} done, {status.failed:,} failed, {status.pending:,} pending{others}")


def _laid_out(heads: list[str], lines: list[list[str]]) -> Iterator[str]:
    """The table. Where it is too wide, the names at its left become headings, one after another."""
    rows = [line + [""] * (len(heads) - len(line)) for line in [heads, *lines]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    names, lifted = heads.index("runs"), 0
    room = terminal.width()
    while lifted < names and sum(w + 2 for w in widths[lifted:]) + 2 * (lifted - 1) > room:
        lifted += 1
    before: list[str] = []
    for number, row in enumerate(rows):
        for depth in range(lifted if number else 0):
            if row[: depth + 1] != before[: depth + 1]:
                yield terminal.wrapped(row[depth], "  " * depth)
        before = row if number else []
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [row[at] + pad if at < names else pad + row[at] for at, pad in enumerate(pads)]
        line = "  " * lifted + "  ".join(cells[lifted:])
        yield line.rstrip()
        if not number:
            yield "-" * len(line)


def _grouped(runs: pa.Table, keys: list[str], figures: list[str]) -> list[Row]:
    """For each group, its keys and a list of each figure over the runs that have one."""
    names = [*figures, "seconds"]
    numbered = runs.append_column("place", pa.array(range(len(runs)), pa.int64()))
    wanted = [*((name, "list") for name in names), ("place", "min"), ("place", "count")]
    groups = numbered.group_by(keys).aggregate(wanted).sort_by("place_min").to_pylist()
    return [
        group | {name: [x for x in group[f"{name}_list"] if x is not None] for name in names}
        for group in groups
    ]


def _problem_line(group: Row) -> list[str]:
    limits = [
        f"{name.removeprefix('fixed_')}={group[name]}"
        for name in CONSTRAINTS[1:]
        if group[name] is not None
    ]
    problem = " ".join(map(short, filter(None, [group["penalty"], *limits]))) or "its own"
    line = [group["instance"], problem, _count(group)]
    if not group["p"]:
        return line
    lower = max(group["lower_bound"])
    upper, p = min(zip(group["upper_bound"], group["p"], strict=True))
    bounds = [f"{lower:,.9g}", f"{upper:,.9g}", _percent(relative_gap(lower, upper))]
    return [*line, str(p), *bounds, f"{sum(group['seconds']):,.2f}"]


def _instance_line(group: Row) -> list[str]:
    line = [group["instance"], _count(group)]
    if not group["p"]:
        return line
    counts = " to ".join(map(str, sorted({min(group["p"]), max(group["p"])})))
    gaps = [_percent(median(group["gap"])), _percent(max(group["gap"]))]
    return [*line, counts, *gaps, f"{sum(group['seconds']):,.2f}"]


def _count(group: Row) -> str:
    failed = group["place_count"] - len(group["p"])
    return f"{group['place_count']:,}" + f" ({failed:,} failed)" * bool(failed)


def _percent(gap: float) -> str:
    return f"{100 * gap:.3f}%"
