"""Generators and readers: from a name, a file, a DataFrame or an array to an `Instance`."""

from .formats.generators import is_generator as is_generator
from .loading import files as files
from .loading import load
from .loading import resolve as resolve
from .options import PATH_OPTIONS as PATH_OPTIONS
from .options import Options

__all__ = ["Options", "load"]
