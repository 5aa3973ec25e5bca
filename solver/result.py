"""The path that older pickles name. It must stay."""

from .model.result import Result, TracePoint

__all__ = ["Result", "TracePoint"]
