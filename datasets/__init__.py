"""Generators and readers: from a name, a file, a DataFrame or an array to an `Instance`."""

from typing import TYPE_CHECKING

from .options import Options

__all__ = ["Options", "load"]

if TYPE_CHECKING:
    from .loading import load
else:

    def __getattr__(name: str) -> object:  # the command line reads `Options` without numpy
        if name != "load":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .loading import load

        return load
