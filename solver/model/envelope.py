"""Which p wins at each weight c of a penalty c*phi(p): the lower envelope of lines."""

import numpy as np

# Totals this close, relative to their size, are a tie: they differ by rounding alone.
TIE = 1e-12


def lower_envelope(costs: np.ndarray, slopes: np.ndarray) -> list[tuple[int, float, float]]:
    """(index, from, to) of each stretch of c >= 0 on which one line cost + c*slope is lowest."""
    hull: list[tuple[int, float]] = []
    for line in np.lexsort((costs, -slopes)):
        if not np.isfinite(costs[line]) or (hull and slopes[hull[-1][0]] == slopes[line]):
            continue
        start = 0.0
        while hull:
            last, since = hull[-1]
            start = (costs[line] - costs[last]) / (slopes[last] - slopes[line])
            if start > since * (1 + TIE):
                break
            hull.pop()
            start = 0.0
        hull.append((int(line), float(start)))
    ends = [start for _, start in hull[1:]] + [np.inf]
    return [(line, start, end) for (line, start), end in zip(hull, ends, strict=True)]
