"""What `verify` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from pmsweep.solver.pickling import Portable, public

SHOWN = 20  # lines of one kind in the text


class Finding(NamedTuple):
    """Of one run, or of one p of a frontier. Figures are NaN where the check did not get so far."""

    table: str
    run_id: str | None
    instance: str
    p: int | None
    upper_bound: float = float("nan")  # the cost of the stored sites, computed afresh
    lower_bound: float = float("nan")  # as stored
    checked_bound: float = float("nan")  # the part of it that the multipliers prove
    problem: str | None = None

    @property
    def subject(self) -> str:
        what = f"run {self.run_id}" if self.table == "runs" else f"frontier at p = {self.p}"
        return f"{what} ({self.instance})"


@public("pmsweep")
@dataclass(frozen=True, eq=False)
class Verification(Portable):
    """What `verify` found. Print it for a report in words.

    checks: A row for each solved run and each p of a frontier; docs/verify.md has the columns.
    problems: A sentence for each false value, and for each file that is damaged or missing.
    notes: Remarks that are no fault, such as how many runs failed.
    """

    checks: pd.DataFrame = field(repr=False)
    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether there is no problem. This is also the truth value of the object."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        passed = self.checks[self.checks["problem"].isna()]
        lines = [
            *_passed(passed[passed["table"] == "runs"], "run", "runs"),
            *_passed(passed[passed["table"] == "frontier"], "p of the frontier"),
            *_some([f"Note: {note}" for note in self.notes]),
            *_some([f"FAILED: {problem}" for problem in self.problems]),
        ]
        if self.problems:
            return "\n".join([*lines, f"Not verified: {count(len(self.problems), 'problem')}."])
        return "\n".join([*lines, "Verified." if len(passed) else "There is no result to verify."])


def count(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _passed(rows: pd.DataFrame, one: str, many: str = "values of p on the frontier") -> list[str]:
    if rows.empty:
        return []
    branched = rows[rows["checked_bound"] < rows["lower_bound"]]
    lines = [
        f"{count(len(rows), one, many)}: sites and costs checked.",
        f"  {len(rows) - len(branched):,} with the whole lower bound checked",
        f"  {len(branched):,} with a part that rests on branching, which is not checked",
    ]
    return lines + _some(
        [
            f"    {finding.subject}: checked up to {finding.checked_bound:,.12g};"
            f" from there to {finding.lower_bound:,.12g} it rests on branching"
            for finding in map(Finding._make, branched.itertuples(index=False))
        ]
    )


def _some(lines: list[str]) -> list[str]:
    return lines[:SHOWN] + [f"    and {len(lines) - SHOWN:,} more"] * (len(lines) > SHOWN)
