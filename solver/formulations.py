"""Which formulation an instance has. No other module chooses between them."""

from .model.instance import Instance
from .search.formulation import Formulation
from .uncapacitated.formulation import Uncapacitated


def formulation_of(instance: Instance) -> type[Formulation]:
    if instance.capacities is None:
        return Uncapacitated
    from .capacitated.formulation import Capacitated  # only now, as it takes a while to load

    return Capacitated
