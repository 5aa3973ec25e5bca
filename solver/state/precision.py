"""From a bound in floating point to what it proves about the cost of a solution."""

from typing import NamedTuple

import numpy as np

ROUNDOFF = 2.0**-53  # the most relative error of one operation in float64


class Precision(NamedTuple):
    """What is known of the cost of every solution."""

    relative_error: float = 0.0  # the most by which round-off in the distances can change it,
    error: float = 0.0  # as a fraction and as an amount
    integral: bool = False
    dearest: float = np.inf  # no solution costs more, so a higher bound shows that there is none

    def proved(self, bounds: np.ndarray) -> np.ndarray:
        """Lower the bounds by the errors, and raise them to the next cost that is possible."""
        proved = np.maximum(bounds * (1 - self.relative_error) - self.error, 0.0)
        if self.dearest < np.inf:
            proved = np.where(proved > self.dearest * (1 + 1e-9), np.inf, proved)
        return np.ceil(proved) if self.integral else proved

    def threshold(self, wanted: np.ndarray | float) -> np.ndarray:
        """Any bound above this proves `wanted`."""
        if self.integral:
            wanted = np.ceil(wanted) - (1 - 1e-6)
        wanted = np.minimum(wanted, self.dearest * (1 + 1e-8) + 1e-300)
        return (wanted + self.error) * (1 + 2 * self.relative_error + 8 * ROUNDOFF)

    def plus(self, extra: np.ndarray) -> "Precision":
        """The same for a cost plus any one of these amounts, none of which is negative."""
        most = float(extra.max())
        if not most:
            return self
        integral = self.integral and most < 2**50 and not (extra % 1).any()
        return self._replace(integral=integral, dearest=self.dearest + most)
