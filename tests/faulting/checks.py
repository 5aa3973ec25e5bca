"""What must hold after a fault, and after the same command has been run again."""

import io
import re
from collections import Counter
from functools import lru_cache

import pyarrow.parquet as pq

import pmsweep
from pmsweep.store import Store

DETAILS = ("traces", "solutions", "multipliers")
OUTPUTS = ("chosen-sites", "assignments", "solution.html")
_FIGURES = ("status", "p", "lower_bound", "upper_bound", "medians")
_RANDOM = re.compile(r"\d{19}-\d+|\.[0-9a-f]{16}$")
_TIME = re.compile("seconds|finished|phases")


def rows(files, table):
    """As any reader of Parquet finds them. It raises if a file is not whole."""
    parts = (content for name, content in sorted(files.items()) if name.startswith(f"{table}/"))
    return [row for part in parts for row in pq.ParquetFile(io.BytesIO(part)).read().to_pylist()]


def outputs(files):
    """The page is told by its title, as it also shows how long the run took."""
    found = {name: content for name, content in files.items() if name.startswith(OUTPUTS)}
    return {name: content.partition(b"</title>")[0] for name, content in found.items()}


def gist(files):
    """Equal for stores that differ only in times, process ids and the random names of drafts."""
    named = ((_RANDOM.sub("", name), content) for name, content in sorted(files.items()))
    return tuple(sorted((name, _without_times(name, content)) for name, content in named))


@lru_cache(maxsize=256)
def _without_times(name, content):
    if content.startswith(b"PAR1") and content.endswith(b"PAR1") and len(content) > 8:
        table = pq.ParquetFile(io.BytesIO(content)).read(use_threads=False)
        return hash(
            repr(table.select([k for k in table.column_names if not _TIME.search(k)]).to_pydict())
        )
    if name == ".lease":
        return len(content) > 0
    return hash(content.partition(b"</title>")[0])


def nothing_is_lost(before, after, final, copy, *, is_sudden):
    """`copy` is a folder that holds `after`. A sudden fault left no chance to clean up."""
    old, new = rows(before, "runs"), {row["run_id"]: row for row in rows(after, "runs")}
    assert len(new) == len(rows(after, "runs")), "a run is there twice"
    finished = {row["run_id"] for row in old if row["stop_reason"] != "interrupted"}
    for row in (row for row in old if row["status"] == "ok"):
        assert row["run_id"] in new, "a stored run is gone"
        if row["run_id"] in finished:
            assert all(new[row["run_id"]][k] == row[k] for k in row.keys() - {"instance"})
    solved = {run_id for run_id, row in new.items() if row["status"] == "ok"}
    for table in DETAILS:
        held = rows(after, table)
        assert solved <= {row["run_id"] for row in held}, f"a run has no {table}"
        kept = [row for row in rows(before, table) if row["run_id"] in finished]
        assert all(row in held for row in kept), f"stored {table} have changed"
    listed = {row["fingerprint"] for row in rows(after, "instances")}
    assert listed >= {row["fingerprint"] for row in rows(before, "instances")}
    assert all(after.get(name) == before[name] for name in before if name.startswith("arrays/"))
    band = {row["p"]: row for row in rows(after, "frontier")}
    for row in rows(before, "frontier"):
        assert band[row["p"]]["gap"] <= row["gap"], "the frontier got wider"
    assert len(rows(after, "trials")) >= len(rows(before, "trials")), "trials are gone"
    aside = {name for name in after if name.startswith("damaged/")}
    assert aside <= {*before, *final}, "a sound file was called damaged"

    found, versions = outputs(after), [outputs(before), outputs(final)]
    assert any(found.items() <= each.items() for each in versions), "the outputs are mixed"
    assert is_sudden or found in versions, "some outputs are missing"
    if found.items() - versions[0].items():
        assert _figures(after) == _figures(final), "outputs came before their run"
    if not any(name.startswith("damaged/") for name in before):  # else it is still being mended
        assert len(Store(copy).read("runs")) >= len(new)
        assert not (problems := pmsweep.verify(copy).problems), problems


def is_complete(files, final, copy):
    """Like the store of a command that nothing disturbed, with each run exactly once."""
    assert _figures(files) == _figures(final), "the runs differ from those of a quiet command"
    for table in DETAILS:
        counts = [Counter(row["run_id"] for row in rows(each, table)) for each in (files, final)]
        assert counts[0] == counts[1], f"{table} has too many rows or too few"
    for table in ("plan", "trials", "frontier"):
        assert len(rows(files, table)) == len(rows(final, table)), f"{table} differs"
    assert outputs(files) == outputs(final), "the outputs differ"
    assert not (problems := pmsweep.verify(copy).problems), problems


def is_tidy(files, rescued):
    assert not (hidden := {name for name in files if name[0] == "."} - {".lock"}), hidden
    assert not any(name.endswith("runs.parquet") for name in rescued), "rescued rows stay"


def _figures(files):
    found = ((row["run_id"], *map(row.get, _FIGURES)) for row in rows(files, "runs"))
    return sorted(found, key=lambda row: row[0])
