"""What the terminal shows of a store: a table of results, and the failures."""

import sys
from collections import Counter
from statistics import median
from typing import Any

import pyarrow as pa
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pmsweep.solver.model.result import relative_gap

from ..launch import short
from ..store import Status
from ..store.schema import CONSTRAINTS

MAX_LINES = 50
MAX_CAUSES = 10

_FIGURES = ("p", "lower_bound", "upper_bound", "gap", "seconds")
COLUMNS = ("run_id", "status", "error", "instance", *CONSTRAINTS, *_FIGURES)

Row = dict[str, Any]


def print_results(runs: pa.Table) -> None:
    """A line for each problem with its best bounds; where those are many, one for each instance."""
    if runs.group_by(["instance", *CONSTRAINTS]).aggregate([]).num_rows <= MAX_LINES:
        groups = _grouped(runs, ["instance", *CONSTRAINTS], ["p", "lower_bound", "upper_bound"])
        heads = ["instance", "problem", "runs", "p", "best lower", "best upper", "gap", "seconds"]
        lines = [_problem_line(group) for group in groups]
    else:
        heads = ["instance", "runs", "p", "median gap", "worst gap", "seconds"]
        lines = [_instance_line(group) for group in _grouped(runs, ["instance"], ["p", "gap"])]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for head in heads:
        is_text = head in ("instance", "problem")
        table.add_column(
            head, justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text
        )
    for line in lines[:MAX_LINES]:
        table.add_row(*map(Text, line))
    if lines:
        Console(width=None if sys.stdout.isatty() else 240, highlight=False).print(table)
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
        f"{name.removeprefix('fixed_')}={group[name]}" for name in CONSTRAINTS[1:] if group[name]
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
