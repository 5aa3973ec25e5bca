"""Recheck a store against its instances, in plain numpy and with none of the solver's kernels."""

from .audit import verify
from .findings import Verification

__all__ = ["Verification", "verify"]
