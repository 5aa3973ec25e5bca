"""Writing one module's tables into the docs, and leaving those of the others as they are."""

import os
import platform
import re
import textwrap
import time
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil
from filelock import FileLock

from benchmarks.common import OUT, ROOT, TARGETS
from benchmarks.processes import Figures
from pmsweep.analysis.exports import to_markdown
from pmsweep.solver.machine import cores

# Module -> the heading of its section, in the order of the page.
MODULES = {
    "gaps": "The paper's cases by the default method",
    "iterations": "The paper's method",
    "paper_runs": "The paper's tables",
    "tsplib": "TSPLIB and FasterPAM",
    "exact": "Proved optima",
    "scale": "A million points",
    "pla85900": "Tens of thousands of medians",
    "dimensions": "Many dimensions",
    "kernels": "Kernels",
    "startup": "Starting the command",
    "sharing": "Many penalties",
    "framework": "The cost of a sweep",
    "framework_scale": "Workers and large sweeps",
    "framework_memory": "Shared memory",
}
OWN_PAGES = {"paper_runs": "paper.md"}  # their targets are on the main page too
PACKAGES = ("numpy", "numba", "ray", "kmedoids", "spopt", "highspy", "pbp-pmedian")

_RULE = "| --- | --- | --- | --- |"


def rendered(module: str, quick: bool) -> Figures:
    """Measure, and give the module's `targets` and its other `tables` as Markdown."""
    started, parts = time.perf_counter(), {"targets": "", "tables": ""}
    for title, method, figures in import_module(f"benchmarks.{module}").measure(quick):
        if title == TARGETS:
            parts["targets"] = to_markdown(figures)
        else:
            prose = f"{_filled(method)}\n\n" if method else ""
            parts["tables"] += f"\n### {title}\n\n{prose}{to_markdown(figures)}"
    used = f"{cores()} core{'s' * (cores() > 1)} of {_processor()}"
    took = f"{time.perf_counter() - started:,.0f} s"
    command = f"`python -m benchmarks {module}` took {took} on {used}."
    return parts | {"targets": f"{command}\n\n{parts['targets']}"}


def publish(module: str, parts: Figures, docs: Path = ROOT / "docs") -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    with FileLock(OUT / "pages.lock"):
        tables = parts["tables"]
        if name := OWN_PAGES.get(module):
            own = docs / name
            _write(own, _with_block(own.read_text("utf-8"), module, parts["targets"] + tables))
            tables = f"\n[{name}]({name}) has the tables.\n"
        page = docs / "performance.md"
        section = f"## {MODULES[module]}\n\n{parts['targets']}{tables}"
        text = _with_block(page.read_text("utf-8"), module, section)
        text = _with_block(text, "hardware", _hardware())
        _write(page, _with_block(text, "summary", _summary(text)))


def _block(text: str, name: str) -> re.Match[str]:
    found = re.search(f"(?s)<!-- {name} -->\n(.*?)<!-- /{name} -->", text)
    if found is None:
        raise ValueError(f"the page has no lines <!-- {name} --> and <!-- /{name} -->")
    return found


def _with_block(text: str, name: str, content: str) -> str:
    start, end = _block(text, name).span(1)
    return f"{text[:start]}{content}\n{text[end:]}"


def _summary(text: str) -> str:
    """The targets of every section, each row linked to its section."""
    lines = ["| Work | Target | Figure | Met |", _RULE]
    for module, heading in MODULES.items():
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        rows = _block(text, module)[1].partition(f"{_RULE}\n")[2].partition("\n\n")[0].splitlines()
        for row in rows or [f"| {heading} | | not measured | |"]:
            work, rest = row.removeprefix("| ").split(" |", 1)
            lines.append(f"| [{work}](#{anchor}) |{rest}")
    return "\n".join(lines) + "\n"


def _hardware() -> str:
    versions = []
    for package in PACKAGES:
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    memory = psutil.virtual_memory().total / 2**30
    machine = f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
    software = f"Python {platform.python_version()}, {', '.join(versions)}"
    return _filled(f"Measured by `python -m benchmarks` on {machine}; {software}.") + "\n"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.machine()


def _filled(prose: str) -> str:
    return textwrap.fill(prose, 100, break_long_words=False, break_on_hyphens=False)


def _write(page: Path, text: str) -> None:
    draft = page.with_suffix(".draft")
    draft.write_text(text, "utf-8")
    draft.replace(page)
