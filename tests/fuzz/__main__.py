"""Check random cases for a while, or replay one. The exit code is 1 if any case fails."""

import argparse
import secrets
import sys
import time
from collections import Counter
from contextlib import suppress
from itertools import count

from .drawing import FEATURES, Draw
from .watchdog import Watchdog


def main():
    options = _options()
    first = secrets.randbelow(10**9) if options.first is None else options.first
    seeds = options.seed or count(first)
    if not options.seed:
        print(f"Checking seeds from {first} on, for {options.seconds:g} s.", flush=True)
    reports, failed, ends = [], [], time.monotonic() + options.seconds
    with Watchdog() as watchdog, suppress(KeyboardInterrupt):
        for seed in seeds:
            draw = Draw(seed, tuple(options.wanted), tuple(options.unwanted))
            reports.append(report := watchdog.report(draw))
            if report.faults or options.seed:
                print(f"\nSeed {seed}: {report.outcome}\n{draw.case()}", flush=True)
            if report.faults:
                failed.append(seed)
                print(*report.faults, f"Replay: {draw.command}", sep="\n", flush=True)
            if not options.seed and time.monotonic() > ends:
                break
    outcomes = Counter(report.outcome for report in reports).most_common()
    print(f"\n{len(reports)} cases:", ", ".join(f"{n} {outcome}" for outcome, n in outcomes))
    branched, settled = sum(r.branched for r in reports), sum(r.settled for r in reports)
    print(f"The solver branched in {branched}, and HiGHS settled {settled}.")
    print(f"Failing seeds: {' '.join(map(str, failed)) or 'none'}")
    return 1 if failed else 0


def _options():
    names = [feature.name for feature in FEATURES]
    epilog = f"The features are: {', '.join(names)}."
    parser = argparse.ArgumentParser("make fuzz", description=__doc__, epilog=epilog)
    add = parser.add_argument
    add("--seconds", type=float, default=600, help="start no case after so long")
    add("--first", type=int, metavar="SEED", help="the first seed; by default a fresh one")
    add("--seed", type=int, nargs="+", help="check only these seeds, and describe their cases")
    listing = {"nargs": "+", "choices": names, "default": [], "metavar": "FEATURE"}
    add("--with", dest="wanted", help="every case has these, where they fit", **listing)
    add("--without", dest="unwanted", help="no case has these", **listing)
    return parser.parse_args()


if __name__ == "__main__":
    sys.exit(main())
