"""Costs whose savings are knapsacks, on top of any other kind."""

from collections.abc import Iterator

import numpy as np

from ..costs.base import Costs, sample_of
from ..kernels.sparse_rows import Nearest, Rows
from .iteration import MOST_UNSPLIT
from .knapsack import Picks, new_picks, price_sites
from .model import Model, joined

FEW_PAIRS = 200_000  # are cheaper to hold than to choose from

_CHUNK_BYTES = 2**24


class KnapsackCosts(Costs):
    """The costs of `plain`, with each site's savings limited to what it can hold."""

    def __init__(self, plain: Costs, empty_model: Model) -> None:
        """`empty_model` has every site and client, and no pair."""
        self.plain, self.empty_model = plain, empty_model
        self.weights, self.runtime, self.table_bytes = (
            plain.weights,
            plain.runtime,
            plain.table_bytes,
        )
        self.relative_error, self.error = plain.relative_error, plain.error

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        # Every site saves a client what its multiplier has above its unserved cost, at no load.
        above = np.maximum(multipliers - self.empty_model.unserved_costs, 0.0).sum()
        return (
            np.concatenate([picks.prices for _, picks in self._priced(multipliers, sites)]) - above
        )

    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        cover = np.zeros(len(multipliers))
        for model, picks in self._priced(multipliers, sites):
            within = np.arange(len(model.costs)) - np.repeat(
                model.starts[:-1], np.diff(model.starts)
            )
            held = within < picks.counts[model.owners]
            cover += np.bincount(model.clients[picks.pairs[held]], picks.shares[held], len(cover))
        return np.where(multipliers > self.empty_model.unserved_costs, len(sites), cover)

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        return self.plain.rows(sites, caps, dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        return self.plain.nearest(sites)

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        return self.plain.entries(sites, caps)

    def pairs_below(self, sites: np.ndarray, caps: np.ndarray) -> float:
        """About how many a `model` would hold, from a sample of the sites."""
        sample = sample_of(sites)
        return len(self.model(sample, caps).costs) * len(sites) / len(sample)

    def model(self, sites: np.ndarray, caps: np.ndarray) -> Model:
        """Those sites, with every pair that costs less than its client's cap and unserved cost."""
        return joined([*self._pieces(sites, caps)])

    def _pieces(self, sites: np.ndarray, caps: np.ndarray) -> Iterator[Model]:
        caps = np.minimum(caps, self.empty_model.unserved_costs)
        size = len(sites)
        if size * len(caps) > FEW_PAIRS:
            size = int(max(_CHUNK_BYTES, 64 * len(caps)) / self.row_bytes(sites, caps)) + 16
        for start in range(0, len(sites), size or 1):
            part = sites[start : start + size]
            yield self.empty_model.filled(part, self.plain.rows(part, caps, np.float64), caps)
        if not len(sites):
            yield self.empty_model.below(sites, caps)

    def _priced(self, multipliers: np.ndarray, sites: np.ndarray) -> Iterator[tuple[Model, Picks]]:
        capped = np.minimum(multipliers, self.empty_model.unserved_costs)
        for piece in self._pieces(sites, capped):
            self.runtime.check()
            piece.opening[:] = 0.0
            picks = new_picks(piece, MOST_UNSPLIT)
            price_sites(piece, capped, np.inf, (0, len(piece.capacities)), picks)
            yield piece, picks
