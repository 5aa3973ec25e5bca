"""From a seed to a case."""

from typing import NamedTuple

from . import distance_features, problem_features, run_features
from .case import Case
from .table import Table

FEATURES = Table(distance_features.FEATURES + problem_features.FEATURES + run_features.FEATURES)


class Draw(NamedTuple):
    """A seed, with the features that its case has wherever they fit, and those that it lacks."""

    seed: int
    wanted: tuple[str, ...] = ()
    unwanted: tuple[str, ...] = ()

    def case(self):
        case = Case()
        FEATURES.apply(case, *self)
        return case

    @property
    def command(self):
        """The command that replays it."""
        words = [f"--seed {self.seed}"]
        for flag, names in (("--with", self.wanted), ("--without", self.unwanted)):
            if names:
                words += [flag, *names]
        return f"make fuzz FUZZ='{' '.join(words)}'"
