"""Generators and readers: from a name, a file, a DataFrame or an array to an `Instance`."""

from pmsweep.datasets.generators import is_generator as is_generator
from pmsweep.datasets.loading import files as files
from pmsweep.datasets.loading import load
from pmsweep.datasets.loading import resolve as resolve
from pmsweep.datasets.options import PATH_OPTIONS as PATH_OPTIONS
from pmsweep.datasets.options import Options

__all__ = ["Options", "load"]
