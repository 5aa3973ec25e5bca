"""The report's section on its inputs: what is chosen among what, and any doubt about a reading."""

import json
from collections.abc import Iterator, Sequence

from pmsweep.datasets.reading import warnings_in
from pmsweep.store import Store

from . import page, words

_MOST_LISTED = 50


def _sentences(stores: Sequence[Store]) -> list[str]:
    """One for each instance, with those first that have a warning."""
    rows = (row for store in stores for row in store.read("instances").to_pylist())
    plain, doubted = [], []
    for row in {row["fingerprint"]: row for row in rows}.values():
        notes = json.loads(row["notes"] or "{}")
        sites, clients = (words.count(row[f"n_{x}s"], x) for x in ("site", "client"))
        said = f"{row['name']}: {notes.get('choice', f'{sites} for {clients}')}."
        if doubts := warnings_in(notes):
            doubted.append(f"{said} Warning: {'; '.join(doubts)}.")
        else:
            plain.append(said)
    return doubted + plain


def section(stores: Sequence[Store]) -> Iterator[str]:
    if texts := _sentences(stores):
        more = [f"... and {len(texts) - _MOST_LISTED:,} more."] * (len(texts) > _MOST_LISTED)
        yield page.heading("Inputs", "What is chosen among what, as each input was read.")
        yield page.bullets(texts[:_MOST_LISTED] + more)
