"""What the benchmarks share: where the public instances are, and how tables are made."""

import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import pmsweep
from pmsweep.analysis import to_markdown

Figures = dict[str, Any]

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PMSWEEP_DATA") or ROOT.parent / "shared" / "data").resolve()
OUT = ROOT / "out" / "benchmarks"

# What the page calls the records' short columns.
_HEADINGS = {
    "s": "time, s",
    "seconds": "time, s",
    "longest s": "longest time, s",
    "MB": "peak memory, MB",
    "worst %": "above best, worst %",
}


class Results(NamedTuple):
    """What a module measured. Each table becomes a CSV file that the page links to."""

    tables: dict[str, pd.DataFrame]
    figures: Figures  # plain values that the page quotes and the tables do not hold


def main(measure: Callable[[bool], Results]) -> None:
    """Print one module's results, and record nothing. `--quick` tries them at toy sizes."""
    tables, figures = measure("--quick" in sys.argv)
    for name, rows in tables.items():
        print(f"{name}\n{rows.to_string(index=False)}\n")
    for name, value in figures.items():
        print(f"{name}: {value}")


def reference(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "reference" / f"{name}.csv")


def rounded(rows: pd.DataFrame) -> pd.DataFrame:
    """With real numbers to three digits."""
    rows = rows.copy()
    for name in rows.select_dtypes("float"):
        rows[name] = [float(f"{value:.3g}") + 0.0 for value in rows[name].round(7)]
    return rows


def inline(rows: pd.DataFrame) -> str:
    """A short table, as a paragraph of the page."""
    return to_markdown(rows.rename(columns=_HEADINGS)).strip()


def save_rows(name: str, rows: pd.DataFrame, quick: bool) -> None:
    """Write out the cases behind a summary."""
    if not quick:
        OUT.mkdir(parents=True, exist_ok=True)
        rows.to_csv(OUT / f"{name}.csv", index=False)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """After one call that is not timed."""
    work()
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def warm_up(method: str = "auto") -> None:
    """Have the kernels for points compiled, so that no measurement includes the compiler."""
    pmsweep.solve(pmsweep.load("birch3:n=2500,clusters=16"), "p^2", method=method, threads=1)
