"""The error for an input that can be read in more than one way."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from pmsweep.solver.errors import InputError
from pmsweep.solver.parameters import declared, flag

from .options import Options

Answer = Mapping[str, Any]  # options of `load`


class AmbiguousError(InputError):
    """`answers` holds the options that choose each reading."""

    answers: Sequence[Answer] = ()


def ambiguous(message: str, *answers: Answer) -> AmbiguousError:
    error = AmbiguousError(message)
    error.answers = answers
    return error


def either(fact: str, readings: Mapping[str, Answer], more: str = "") -> AmbiguousError:
    """The question that shows each reading with its flags."""
    shown = ", or ".join(f"{flags(answer)} {meaning}" for meaning, answer in readings.items())
    return ambiguous(f"{fact}: give {shown}{more}", *readings.values())


def flags(answer: Answer) -> str:
    return " ".join(_spelt(name, value) for name, value in answer.items())


def _spelt(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return flag(name if value else declared(Options)[name].opposite or name)
    text = ",".join(value) if isinstance(value, list) else str(value)
    is_word = re.fullmatch(r"[\w.,/-]+", text)
    return f"{flag(name)} {text if is_word else shlex.quote(text)}"
