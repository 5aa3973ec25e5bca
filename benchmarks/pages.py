"""The recorded results, and the sections of docs/performance.md that are written from them.

A benchmark is a module listed in `MODULES`. Its `measure(quick)` returns `Results`, which are kept
in benchmarks/results, and its `describe(results)` returns Markdown that opens with a `##` heading.
"""

import json
import os
import platform
import re
import textwrap
import time
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import mode

import pandas as pd
import psutil
from filelock import FileLock

from benchmarks.common import OUT, ROOT, Figures, Results
from pmsweep.solver.machine import cores

# In the order of the page.
MODULES = (
    "demand",
    "many_counts",
    "networks",
    "service",
    "capacities",
    "gaps",
    "iterations",
    "paper_runs",
    "tuning",
    "tsplib",
    "exact",
    "weak",
    "scale",
    "large",
    "dimensions",
    "digits",
    "clustering",
    "kernels",
    "startup",
    "sharing",
    "framework",
    "framework_scale",
    "framework_memory",
)
PACKAGES = ("numpy", "numba", "ray", "kmedoids", "spopt", "highspy", "pbp-pmedian")
PAGE, RECORDED = ROOT / "docs" / "performance.md", ROOT / "benchmarks" / "results"

_START, _END = "<!-- results -->", "<!-- /results -->"


def record(module: str, quick: bool, folder: str) -> Figures:
    """Measure, and write MODULE.json and a MODULE-NAME.csv for each table into the folder."""
    started = time.perf_counter()
    tables, figures = import_module(f"benchmarks.{module}").measure(quick)
    run = {"machine": _machine(), "cores": cores(), "seconds": round(time.perf_counter() - started)}
    run |= {"tables": list(tables), "figures": figures}
    text = json.dumps(run, indent=2, default=lambda number: number.item())
    Path(folder, f"{module}.json").write_text(f"{text}\n", "utf-8")
    for name, rows in tables.items():
        rows.to_csv(Path(folder, f"{module}-{name}.csv"), index=False, float_format="%.12g")
    return json.loads(text)


def section(module: str, folder: Path, usual_machine: str | None = None) -> str:
    """The module's own words, then its command and tables, and its machine if that is unusual."""
    run = _run(module, folder)
    files = {name: f"{module}-{name}.csv" for name in run["tables"]}
    tables = {name: pd.read_csv(folder / file) for name, file in files.items()}
    text = import_module(f"benchmarks.{module}").describe(Results(tables, run["figures"]))
    used = f"{run['cores']} core{'s' * (run['cores'] > 1)}"
    usual = (usual_machine or "").split("; ")  # the hardware, and the software
    if unusual := [part for part in run["machine"].split("; ") if part not in usual]:
        used += f" (measured with {'; '.join(unusual)})"
    links = ", ".join(f"[{name}](../benchmarks/results/{file})" for name, file in files.items())
    source = f"The module `{module}` took {run['seconds']:,} s on {used}."
    source += f" Full results: {links}." if links else ""
    return "\n\n".join(map(_filled, [*re.split(r"\n\s*\n", text.strip()), source]))


def page_text(page: Path = PAGE, recorded: Path = RECORDED) -> str:
    """The page, with all between its two marks written afresh."""
    modules = [module for module in MODULES if (recorded / f"{module}.json").exists()]
    usual = mode(_run(module, recorded)["machine"] for module in modules)
    parts = [
        _filled(f"Unless a section says otherwise, it was measured on {usual}."),
        *(section(m, recorded, usual) for m in modules),
    ]
    before, _, rest = page.read_text("utf-8").partition(_START)
    if _END not in rest:
        raise ValueError(f"{page} has no lines {_START} and {_END}")
    return "\n\n".join([before + _START, *parts, _END + rest.partition(_END)[2]])


def publish(fresh: Path | None = None, page: Path = PAGE, recorded: Path = RECORDED) -> None:
    """Let the results in the folder `fresh` replace their modules' old ones; rewrite the page."""
    OUT.mkdir(parents=True, exist_ok=True)
    with FileLock(OUT / "pages.lock"):
        if fresh is not None:
            for run in fresh.glob("*.json"):
                for stale in recorded.glob(f"{run.stem}-*.csv"):
                    stale.unlink()
            for file in fresh.iterdir():
                (recorded / file.name).write_bytes(file.read_bytes())
        draft = page.with_suffix(".draft")
        draft.write_text(page_text(page, recorded), "utf-8")
        draft.replace(page)


def _run(module: str, folder: Path) -> Figures:
    return json.loads((folder / f"{module}.json").read_text("utf-8"))


def _machine() -> str:
    versions = []
    for package in PACKAGES:
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    memory = psutil.virtual_memory().total / 2**30
    machine = f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
    return f"{machine}; Python {platform.python_version()}, {', '.join(versions)}"


def _processor() -> str:
    """With its family and model, as a virtual machine gives all generations one name."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text() if info.exists() else ""
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)", lines, re.MULTILINE))
    if len(fields) < 3:
        return platform.machine()
    return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"


def _filled(paragraph: str) -> str:
    """Prose wrapped to the page's width. Headings, tables and lists stay as they are."""
    if paragraph.startswith(("#", "|", "- ")):
        return paragraph
    prose = " ".join(paragraph.split())
    return textwrap.fill(prose, 100, break_long_words=False, break_on_hyphens=False)
