"""What pandas, numpy and R save gives the clean instance or a question, never another answer."""

import numpy as np
import pytest
from exports import KINDS, WRITERS, is_clean

import pmsweep
from pmsweep.datasets.doubts import AmbiguousError

SEEDS = range(20)


def outcomes(read, kind):
    for seed in SEEDS:
        frame, truth, hints = KINDS[kind](np.random.default_rng(seed))
        for how, write in WRITERS.items():
            content = write(frame)
            for options in hints if content else ():
                try:
                    found = "clean" if is_clean(read(content, **options), kind, truth) else "wrong"
                except AmbiguousError as error:
                    found = "asked" if "--" in str(error) else str(error)
                except pmsweep.InputError as error:
                    # Unquoted row names that are numbers cannot be told from a lost header cell.
                    unquoted = how == "write.table(row.names=True, col.names=True, quote=False)"
                    found = "asked" if unquoted and "ragged" in str(error) else str(error)
                yield found, (seed, how, options)


@pytest.mark.parametrize(
    ("kind", "least"), [("points", 0.6), ("matrix", 0.85), ("gaps", 0.75), ("pairs", 0.4)]
)
def test_an_export_comes_back_clean_or_is_asked_about(read, kind, least):
    found = list(outcomes(read, kind))
    assert [each for each in found if each[0] not in ("clean", "asked")] == []
    assert sum(outcome == "clean" for outcome, _ in found) > least * len(found)
