"""Recheck a store against its instances, in plain numpy and with none of the solver's kernels."""

from pmsweep.verification.audit import verify
from pmsweep.verification.findings import Verification

__all__ = ["Verification", "verify"]
