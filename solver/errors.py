"""The errors that a user can cause."""

import os
import re
import traceback
from collections.abc import Iterable
from difflib import get_close_matches

from .pickling import public

_NEAR = 0.65  # difflib's ratio: 'rey' is near 'ray', and 'budget' is not near 'beta'
_SHORTAGE = re.compile(
    r"allocat|bad_alloc|out of memory|failed to map segment|start new thread|launch worker thread",
    re.IGNORECASE,
)


@public("pmsweep")
class InputError(ValueError):
    """Bad input. The message names the cause and the place, and needs no traceback."""


class InfeasibleError(InputError):
    """No allowed set of sites serves every client."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one if it is near."""
    choices = list(valid)
    by_letters = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(str(name).casefold(), by_letters, n=1, cutoff=_NEAR)
    hint = f"; the nearest is {by_letters[nearest[0]]!r}" if nearest else ""
    listing = f" (valid: {', '.join(choices)})" if bool(nearest) < len(choices) <= 8 else ""
    return InputError(f"unknown {kind} {name!r}{hint}{listing}")


def is_shortage(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, tells of too little memory or too few threads."""
    if error is None:
        return False
    is_ours = isinstance(error, ValueError)  # its message may quote any input
    said = getattr(error, "strerror", None) or str(error)  # without a file's name
    found = isinstance(error, MemoryError) or (not is_ours and _SHORTAGE.search(said))
    return bool(found) or is_shortage(error.__cause__ or error.__context__)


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
