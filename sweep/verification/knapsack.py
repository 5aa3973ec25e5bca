"""The most that a site's clients can save within its capacity, by another way than the solver's.

Whole clients are taken by dynamic programming over the sets that no other beats in both load and
saving (Nemhauser and Ullmann, 1969).
"""

import numpy as np

MOST_SETS = 200_000  # beyond, the value for split clients stands, which is no less


class Knapsack:
    """`split` is the saving if clients can be split. It keeps only those who are in doubt."""

    def __init__(self, savings: np.ndarray, loads: np.ndarray, room: float, single: bool) -> None:
        free = float(savings[loads == 0].sum())
        wanted = (loads > 0) & (loads <= (room if single else np.inf))
        order = np.argsort(loads[wanted] / savings[wanted])
        savings, loads = savings[wanted][order], loads[wanted][order]
        filled, saved = np.cumsum(np.append(0.0, loads)), np.cumsum(np.append(0.0, savings))
        self._free, self._filled, self._saved = free, filled, saved
        self.split = free + float(np.interp(room, filled, saved))
        self.clients = int(np.searchsorted(filled, room, "right")) - 1  # that fit whole
        self.is_open = single and self.clients < len(loads)
        if self.is_open:
            self._known = free + float(saved[self.clients])
            margins = savings - loads * (savings[self.clients] / loads[self.clients])
            doubtful = np.abs(margins) <= self.split - self._known + 1e-12 * self.split
            taken = ~doubtful & (margins > 0)
            self._base, self._room = free + float(savings[taken].sum()), room - loads[taken].sum()
            self._savings, self._loads = savings[doubtful], loads[doubtful]

    def split_within(self, rooms: np.ndarray) -> np.ndarray:
        """What split clients would save in each of these rooms."""
        return self._free + np.interp(rooms, self._filled, self._saved)

    def whole(self) -> float:
        """The saving if they cannot."""
        if not self.is_open:
            return self.split
        filled, saved = (np.cumsum(np.append(0.0, x)) for x in (self._loads, self._savings))
        best, loads, savings = self._known, np.zeros(1), np.full(1, self._base)
        for item, (saving, load) in enumerate(zip(self._savings, self._loads, strict=True), 1):
            fits = loads + load <= self._room
            loads = np.append(loads, loads[fits] + load)
            savings = np.append(savings, savings[fits] + saving)
            best = max(best, float(savings.max()))
            hopes = (
                savings + np.interp(filled[item] + self._room - loads, filled, saved) - saved[item]
            )
            order = np.lexsort((-savings, loads))
            order = order[hopes[order] > best]
            loads, savings = loads[order], savings[order]
            unbeaten = savings > np.maximum.accumulate(np.append(-np.inf, savings))[:-1]
            loads, savings = loads[unbeaten], savings[unbeaten]
            if not len(loads):
                break
            if len(loads) > MOST_SETS:
                return self.split
        return min(best * (1 + 1e-13), self.split)
