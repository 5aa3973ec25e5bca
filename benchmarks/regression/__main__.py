"""Compare the working tree with a commit on families of cases, in processor time and in gap.

The exit code is 1 if a family is more than 10% slower or wider in gap, or shows a fault.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd

from benchmarks.common import OUT, ROOT, Figures
from benchmarks.release import install_working_tree, installed

from .case import Case
from .families import FAMILIES
from .side import Side
from .sources import NoData
from .verdict import Measured, Pair, Ratio, Verdict

FOLDER = OUT / "regression"
_TRIES = 3
_LINE = "{:<20}{:>6}{:>9}{:>9}{:>14}{:>14}  {}"


class Comparison:
    """Runs cases on both sides. The commit's figures are saved as they come, for `reuse`."""

    def __init__(self, commit: str, old: Side, new: Side, reuse: bool) -> None:
        self._old, self._new, self._reuse = old, new, reuse
        self._path = FOLDER / f"{commit}.jsonl"
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        self._saved: dict[str, Figures] = dict(map(json.loads, lines))

    def pair(self, case: Case, family: str, place: int, turn: int) -> Pair:
        if self._reuse and case.name in self._saved:
            old, (new,) = self._saved[case.name], _together([self._new], family, place, turn)
        else:
            old, new = _together([self._old, self._new], family, place, turn)
            if "error" not in old:
                with self._path.open("a") as saved:
                    print(json.dumps([case.name, old]), file=saved)
        return Pair(case, Measured.of(old), Measured.of(new))


def _together(sides: list[Side], family: str, place: int, turn: int) -> list[Figures]:
    """If a side had to compile or load a kernel, all run the case again."""
    for _ in range(_TRIES):
        for side in sides:
            side.prepare()
        for side in sides:
            side.begin(family, place, turn)
        figures = [side.figures() for side in sides]
        if not any(each.get("compiled") for each in figures):
            break
    return figures


def main(arguments: list[str] | None = None) -> int:
    options = _options(arguments)
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(f"old: {options.commit}; new: the working tree. A ratio is new over old.", flush=True)
    with (
        tempfile.TemporaryDirectory() as snapshot,
        closing(Side(installed(options.commit))) as old,
        closing(Side(Path(snapshot))) as new,
    ):
        install_working_tree(Path(snapshot))
        verdicts = _compared(Comparison(options.commit, old, new, options.reuse), options)
    for verdict in verdicts.values():
        for line in (*verdict.faults, *verdict.left_out):
            print(line)
    print(f"The figures of each case are in {FOLDER}, in a CSV file for each family.")
    if failed := [name for name, verdict in verdicts.items() if verdict.failures]:
        print(f"Failed: {' '.join(failed)}")
        return 1
    if not any(verdict.compared for verdict in verdicts.values()):
        print("No case could be compared.")
        return 2
    print("No family is worse.")
    return 0


def _compared(comparison: Comparison, options: argparse.Namespace) -> dict[str, Verdict]:
    """Prints a family's line as soon as it is known."""
    print(_LINE.format("family", "cases", "old s", "new s", "time", "gap", "verdict"), flush=True)
    verdicts = {}
    for name in options.families:
        try:
            listed = FAMILIES[name]()[: options.cases]
        except NoData as reason:
            print(f"{name:<20}skipped: {reason}", flush=True)
            continue
        pairs = [
            comparison.pair(case.reseeded(turn), name, place, turn)
            for turn in range(options.seeds)
            for place, case in enumerate(listed)
        ]
        pd.DataFrame(pair.row() for pair in pairs).to_csv(FOLDER / f"{name}.csv", index=False)
        verdicts[name] = Verdict(pairs)
        print(_line(name, verdicts[name]), flush=True)
    return verdicts


def _line(name: str, verdict: Verdict) -> str:
    def shown(ratio: Ratio | None) -> str:
        if ratio is None:
            return "-"
        error = "" if ratio.error is None else f" ± {ratio.mean * ratio.error:.2f}"
        return f"{ratio.mean:.2f}{error}"

    pairs = verdict.compared
    old, new = sum(pair.old.seconds for pair in pairs), sum(pair.new.seconds for pair in pairs)
    word = ", ".join(verdict.failures).upper() or ("ok" if pairs else "not compared")
    figures = f"{old:.1f}", f"{new:.1f}", shown(verdict.time), shown(verdict.gap)
    return _LINE.format(name, len(pairs), *figures, word)


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.regression", description=__doc__)
    add = parser.add_argument
    add("commit", type=_hash, help="any name of a commit that git knows")
    add("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), metavar="NAME",
        help=f"only these, of: {', '.join(FAMILIES)}")  # fmt: skip
    add("--seeds", type=_count, default=1, metavar="N", help="run each case under N seeds")
    add("--cases", type=_count, metavar="N", help="only the first N cases of each family")
    add("--reuse", action="store_true", help="take the commit's figures from earlier checks")
    return parser.parse_args(arguments)


def _hash(name: str) -> str:
    command = ["git", "rev-parse", "--short", "--verify", "--end-of-options", f"{name}^{{commit}}"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if found.returncode:
        raise argparse.ArgumentTypeError(f"git knows no commit {name!r}")
    return found.stdout.strip()


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
