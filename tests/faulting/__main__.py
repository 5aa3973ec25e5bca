"""Try every point, or a sample. Run it as `PYTHONPATH=tests python -m faulting`."""

import argparse
import gc
import os
import random
import signal
import sys
import tempfile
import traceback
from pathlib import Path

from pyarrow import fs

from .operations import FAULTS, faults_of
from .places import S3, S3_ENVIRONMENT, Directory
from .scenarios import SCENARIOS
from .trials import Trial, take_the_clock_out

PLACES = ("s3", "folder")


def _options():
    parser = argparse.ArgumentParser(prog="python -m faulting", description=__doc__)
    parser.add_argument("--commands", nargs="+", choices=SCENARIOS, default=[*SCENARIOS])
    parser.add_argument("--places", nargs="+", choices=PLACES, default=PLACES)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--at", nargs="+", type=int, help="only these operations, from 1")
    parser.add_argument("--sample", type=int, help="points for each command and place")
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def _failures(trial, points, title):
    for fault, at in points:
        try:
            trial.strike(fault, at)
        except Exception:
            print(f"FAILED {title} --faults {fault} --at {at} ({trial.operations[at - 1]})")
            print(traceback.format_exc(limit=-1))
            yield fault, at


def main(work):
    sys.stdout.reconfigure(line_buffering=True)
    options, tried, failed = _options(), 0, 0
    os.environ.update(S3_ENVIRONMENT)
    fs.ensure_s3_initialized()  # once, and not in each child
    signal.signal(signal.SIGINT, signal.default_int_handler)
    take_the_clock_out(rescued := work / "rescued")
    chance = random.Random(options.seed)
    for kind in options.places:
        place = S3() if kind == "s3" else Directory(work / "out")
        for command in options.commands:
            trial = Trial(SCENARIOS[command], place, work, rescued)
            gc.freeze()  # or each child would copy every page as it collects garbage
            points = [
                (fault, at)
                for at, operation in enumerate(trial.operations, 1)
                for fault in faults_of(operation)
                if fault in options.faults and at in (options.at or [at])
            ]
            points = chance.sample(points, options.sample) if options.sample else points
            title = f"--commands {command} --places {kind}"
            failures = len([*_failures(trial, points, title)])
            print(
                f"{command} on {kind}: {len(trial.operations)} operations, {len(points)} points,"
                f" {len(trial.states)} distinct stores resumed, {failures} failed"
            )
            tried, failed = tried + len(points), failed + failures
    print(f"{tried} points tried, {failed} failed")
    return 1 if failed else 0


with tempfile.TemporaryDirectory(prefix="pmsweep-faults-") as folder:
    sys.exit(main(Path(folder).resolve()))
