"""Run benchmarks, each in its own process, and rewrite their sections of the docs."""

import argparse
import subprocess
import sys

from benchmarks.common import DATA
from benchmarks.pages import MODULES, publish, rendered
from benchmarks.processes import in_child

SELF_CONTAINED = ("dimensions", "kernels", "sharing", "framework")  # prefixes; need no public data


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=", ".join(MODULES))
    parser.add_argument("--quick", action="store_true", help="toy sizes; leaves the docs alone")
    options = parser.parse_args()
    if unknown := [name for name in options.modules if name not in MODULES]:
        parser.error(f"no module {', '.join(unknown)}; choose from {', '.join(MODULES)}")
    failed = []
    for module in options.modules or MODULES:
        print(f"== {module}", flush=True)
        if not module.startswith(SELF_CONTAINED) and not (DATA / "reference").is_dir():
            print(f"needs the public data, and {DATA} has none; set PMSWEEP_DATA", file=sys.stderr)
            failed.append(module)
            continue
        try:
            parts = in_child(rendered, module, options.quick)
        except subprocess.CalledProcessError:  # it has printed its error
            failed.append(module)
            continue
        print(parts["targets"] + parts["tables"], flush=True)
        if not options.quick:
            publish(module, parts)
    if failed:
        print(f"Failed, with their sections left as they were: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
