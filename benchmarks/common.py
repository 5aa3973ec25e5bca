"""What the benchmarks share: where the public instances are, and how tables are made."""

import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import pmsweep

Table = tuple[str, str, pd.DataFrame]  # title, method and figures
Target = tuple[str, str, str, bool]  # work, target, figure and whether it is met

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PMSWEEP_DATA", ROOT.parent / "shared" / "data")).resolve()
OUT = ROOT / "out" / "benchmarks"
TARGETS = "Targets"


def main(measure: Callable[[bool], list[Table]]) -> None:
    """Print one module's tables. `--quick` tries them at toy sizes."""
    for title, method, figures in measure("--quick" in sys.argv):
        print(f"{title}\n{method}\n{figures.to_string(index=False)}\n")


def reference(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "reference" / f"{name}.csv")


def targets(*rows: Target) -> Table:
    """The table of a module that also goes into the page's summary."""
    figures = pd.DataFrame(rows, columns=["Work", "Target", "Figure", "Met"])
    return TARGETS, "", figures.assign(Met=["yes" if met else "NO" for met in figures["Met"]])


def table(title: str, method: str, figures: pd.DataFrame) -> Table:
    """With the method on one line, and real numbers to three digits."""
    figures = figures.copy()
    for name in figures.select_dtypes("float"):
        figures[name] = [float(f"{value:.3g}") + 0.0 for value in figures[name].round(7)]
    return title, " ".join(method.split()), figures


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
