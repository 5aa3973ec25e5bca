"""What the benchmarks share: where the public instances are, and how tables are printed."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

Table = tuple[str, str, pd.DataFrame]  # title, method and figures

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PMSWEEP_DATA", ROOT.parent / "shared" / "data"))


def main(measure: Callable[[bool], list[Table]]) -> None:
    """Print one module's tables. `--quick` tries them at toy sizes."""
    for title, method, figures in measure("--quick" in sys.argv):
        print(f"{title}\n{method}\n{figures.to_string(index=False)}\n")
