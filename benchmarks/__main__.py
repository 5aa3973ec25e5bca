"""Run benchmarks, each in its own process, record their results and rewrite docs/performance.md."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import DATA
from benchmarks.pages import MODULES, publish, record, section
from benchmarks.processes import in_child

SELF_CONTAINED = (
    "dimensions",
    "kernels",
    "sharing",
    "tuning",
    "framework",
)  # prefixes; need no public data


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=", ".join(MODULES))
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="toy sizes; records nothing")
    mode.add_argument("--page", action="store_true", help="only rewrite the page from the records")
    options = parser.parse_args()
    if unknown := [name for name in options.modules if name not in MODULES]:
        parser.error(f"no module {', '.join(unknown)}; choose from {', '.join(MODULES)}")
    if options.page:
        publish()
        return 0
    failed = [module for module in options.modules or MODULES if not _ran(module, options.quick)]
    if failed:
        print(f"Failed, with their results left as they were: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def _ran(module: str, quick: bool) -> bool:
    print(f"== {module}", flush=True)
    if not module.startswith(SELF_CONTAINED) and not (DATA / "reference").is_dir():
        print(f"needs the public data, and {DATA} has none; set PMSWEEP_DATA", file=sys.stderr)
        return False
    with tempfile.TemporaryDirectory() as folder:
        try:
            in_child(record, module, quick, folder)
        except subprocess.CalledProcessError:  # it has printed its error
            return False
        if not quick:
            publish(Path(folder))
        print(section(module, Path(folder)), flush=True)
    return True


if __name__ == "__main__":
    sys.exit(main())
