"""Which kind of problem an instance makes."""

from ..model.instance import Instance
from ..model.settings import Settings
from ..runtime import Runtime
from ..state.problem import Problem


def problem_of(instance: Instance, settings: Settings, runtime: Runtime) -> Problem:
    if instance.capacities is None:
        return Problem(instance, settings, runtime)
    from .problem import Capacitated  # only now, as it takes a while to load

    return Capacitated(instance, settings, runtime)
