"""The errors that a user can cause."""

import os
import traceback
from collections.abc import Iterable
from difflib import get_close_matches

from .pickling import public


@public("pmsweep")
class InputError(ValueError):
    """Bad input. The message names the cause and the place, and needs no traceback."""


class InfeasibleError(InputError):
    """No allowed set of sites serves every client."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    choices = list(valid)
    nearest = get_close_matches(str(name), choices, n=1, cutoff=0.0)
    hint = f"; the nearest is {nearest[0]!r}" if nearest else ""
    listing = f" (valid: {', '.join(choices)})" if 1 < len(choices) <= 8 else ""
    return InputError(f"unknown {kind} {name!r}{hint}{listing}")


def in_words(error: BaseException) -> str:
    """An error that is not ours to explain, with its place."""
    text = f"{type(error).__name__}: {error}"
    for place in traceback.extract_tb(error.__traceback__)[-1:]:
        if not isinstance(error, SyntaxError):  # which names its own
            text += f" ({os.path.basename(place.filename)}, line {place.lineno})"
    return text


class FalseBoundError(RuntimeError):
    """A lower bound lies above the cost of a solution. That is a fault in pmsweep."""

    def __init__(self, lower_bound: float, cost: float) -> None:
        super().__init__(lower_bound, cost)

    def __str__(self) -> str:
        return (
            f"the lower bound {self.args[0]!r} lies above a solution's cost {self.args[1]!r}; this"
            " is a fault in pmsweep, so please report it"
        )
