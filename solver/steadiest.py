"""The number of sites that wins over the widest range of weights of a penalty."""

import math
from dataclasses import replace

import numpy as np

from .model.envelope import lower_envelope
from .model.instance import Instance
from .model.result import Result
from .model.settings import Settings
from .pool import Pool
from .solve import Progress, run

_SURVEY_GAP, _SURVEY_ITERATIONS = 1e-3, 400  # the bends that count are far larger
_BEYOND = 2  # counts past the greatest, which show where its range ends


def steadiest(
    instance: Instance, settings: Settings, most: int, progress: Progress | None = None
) -> Result:
    """The solution at that count, from 2 to `most`; 1 only if no other wins anywhere.

    Until the count is chosen there is no best solution, so Ctrl-C raises `KeyboardInterrupt`.
    """
    counts = np.arange(1, min(most + _BEYOND, instance.n_sites) + 1)
    limit = settings.time_limit and settings.time_limit / (2 * len(counts))
    quick = replace(
        settings, gap=_SURVEY_GAP, exact=False, max_iterations=_SURVEY_ITERATIONS, time_limit=limit
    )
    pool, costs, seconds = Pool(instance), [], 0.0
    for p in counts.tolist():
        found = run(instance, replace(quick, p=p), progress=progress, pool=pool)
        if found.stop_reason == "interrupted":
            raise KeyboardInterrupt
        costs.append(found.upper_bound)
        seconds += found.seconds
    limit = settings.time_limit and max(settings.time_limit - seconds, settings.time_limit / 4)
    p = widest(np.array(costs), most)
    return run(instance, replace(settings, p=p, time_limit=limit), progress=progress, pool=pool)


def widest(costs: np.ndarray, most: int) -> int:
    """From the costs at 1, 2, ... sites, under the penalties c*log(p).

    Under c*p, the first few counts would win by their low numbers alone.
    A range's width is the ratio of its ends, so neither the unit nor the number of clients counts.
    """
    widths = {
        at + 1: math.log(end / start) if start else math.inf
        for at, start, end in lower_envelope(costs, np.log1p(np.arange(len(costs))))
        if 0 < at < most and (start or not costs[at])
    }
    return max(sorted(widths), key=widths.__getitem__, default=1)
