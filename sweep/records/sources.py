"""An instance as a sweep knows it: what it is, and how to load it when its turn comes."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmsweep.datasets import limits, loading
from pmsweep.datasets.doubts import AmbiguousError, Answer, flags
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import Network

MB = 2**20

log = logging.getLogger("pmsweep")


class ChangedError(InputError):
    """A source that can be read, but not as the instance that was solved."""


@dataclass(eq=False)
class Source:
    name: str
    fingerprint: str
    location: str | None  # an absolute path or a generator; None if only memory holds it
    options: dict[str, Any]  # the reader's
    facts: dict[str, Any]  # columns of the store's table of instances
    nbytes: int
    held: Instance | None  # None: read again when needed

    @classmethod
    def of(
        cls, instance: Instance, source: Any = None, options: Mapping[str, Any] | None = None
    ) -> "Source":
        """Describe an instance that `loading.load(source, **options)` gave."""
        given = {name: value for name, value in (options or {}).items() if value is not None}
        location = None
        if isinstance(source, str | os.PathLike) and all(map(_is_plain, given.values())):
            source, given = loading.resolve(source, given, os.getcwd())
            location = str(source)
        names = ("n_clients", "n_sites", "metric", "rounding", "clusters", "default_p", "notes")
        return cls(
            name=instance.name or "instance",
            fingerprint=instance.fingerprint,
            location=location,
            options={name: value for name, value in given.items() if _is_plain(value)},
            facts={name: getattr(instance, name) for name in names}
            | {"capacitated": instance.capacities is not None},
            nbytes=sum(v.nbytes for v in vars(instance).values() if isinstance(v, np.ndarray)),
            held=instance,
        )

    def load(self) -> Instance:
        """The instance. One that can be read again is held no longer."""
        instance = self.held or reload(self.location, self.options, self.fingerprint)
        self.held = None if self.location else instance
        return instance

    def worker_bytes(self, memory_mb: int) -> int:
        """A generous estimate of one worker's own memory, beside the shared instance."""
        clients, sites = self.facts["n_clients"], self.facts["n_sites"]
        return 300 * MB + 400 * (clients + sites) + min(memory_mb * MB, 16 * clients * sites)


def reload(
    location: str | None,
    options: Mapping[str, Any],
    fingerprint: str,
    revision: int | None = loading.REVISION,
) -> Instance:
    """Read an instance again, and insist that it is the same.

    `revision` is that of the readers that read it first. Where today's ask a question that those
    did not, the fingerprint tells which answer they took.
    """
    if location is None:
        raise InputError(f"instance {fingerprint} came from memory, and its stored copy is lost")
    is_older = revision != loading.REVISION
    readings = (
        _readings(location, options) if is_older else [(loading.load(location, **options), {})]
    )
    for read, answers in readings:
        if (instance := _as_stored(read, fingerprint)) is not None:
            if answers:
                log.warning("%s was solved as it is read today with %s", location, flags(answers))
            return instance
    other = ", or the pmsweep that solved it read it by other rules" * is_older
    raise ChangedError(f"{location} has changed since it was solved{other}")


def _readings(
    location: str, options: Mapping[str, Any], **answered: Any
) -> Iterator[tuple[Instance, Answer]]:
    """The instance under each set of answers to the readers' questions."""
    answers: Iterable[Answer] = ()
    try:
        instance = loading.load_literally(location, **{**options, **answered})
    except InputError as error:
        answers = error.answers if isinstance(error, AmbiguousError) else ()
        if not (answers or answered):
            raise
    else:
        yield instance, answered
        if "weights" in instance.notes:  # a TSPLIB file's demands were once left out
            answers = [{"weight": "none"}]
    for answer in answers:
        if not answer.keys() <= answered.keys():
            yield from _readings(location, options, **{**answered, **answer})


def _as_stored(instance: Instance, fingerprint: str) -> Instance | None:
    """The instance, if it has this fingerprint. Older stores know a network by its matrix."""
    if instance.fingerprint != fingerprint and isinstance(instance, Network):
        with suppress(InputError):
            limits.require_matrix(len(instance.edge_starts) - 1, instance.n_sites, instance.name)
            instance = instance.dense
    return instance if instance.fingerprint == fingerprint else None


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(item, str | int) for item in value)
    return isinstance(value, str | int | float | os.PathLike)
