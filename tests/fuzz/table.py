"""Tables of features, and how a seed chooses among them.

A feature is a function `(case, random)` that changes the case. Each has a random stream of its own,
so adding a feature, or leaving one out, does not change what the others draw.
"""

import zlib
from typing import NamedTuple

import numpy as np


class Feature(NamedTuple):
    name: str
    change: object
    chance: float  # within a group, a weight
    group: str | None  # a case has one feature of each group
    needs: tuple[str, ...] = ()  # earlier features that the case must have,
    unless: tuple[str, ...] = ()  # and those that it must not have
    brings: tuple[str, ...] = ()  # later features that the case then has,
    bars: tuple[str, ...] = ()  # and those that it then lacks

    def fits(self, case):
        has = set(case.features)
        return has.issuperset(self.needs) and has.isdisjoint(self.unless)


class Table(list):
    """Features in the order in which they are applied."""

    def sometimes(self, chance, **relations):
        return self.one_of(None, chance, **relations)

    def one_of(self, group, weight, **relations):
        def register(change):
            named = {key: tuple(names.split()) for key, names in relations.items()}
            self.append(Feature(change.__name__, change, weight, group, **named))
            return change

        return register

    def apply(self, case, seed, wanted=(), unwanted=()):
        wanted, unwanted, settled = set(wanted), set(unwanted), set()

        def luck(feature):
            """From 0 to 1. The lower it is, the sooner the feature is chosen."""
            return 0.0 if feature.name in wanted else _stream(seed, feature, 0).random()

        for feature in self:
            if feature.group in settled:
                continue
            rivals = [each for each in self if each.group == feature.group]
            rivals = [feature] if feature.group is None else rivals
            rivals = [each for each in rivals if each.fits(case) and each.name not in unwanted]
            if feature.group is None:
                rivals = [each for each in rivals if luck(each) < each.chance]
            else:
                settled.add(feature.group)
            if rivals:
                # The first of independent exponential clocks rings in proportion to its rate.
                chosen = min(rivals, key=lambda each: -np.log1p(-luck(each)) / each.chance)
                case.features.append(chosen.name)
                chosen.change(case, _stream(seed, chosen, 1))
                wanted.update(chosen.brings)
                unwanted.update(chosen.bars)


def _stream(seed, feature, purpose):
    return np.random.default_rng([seed, zlib.crc32(feature.name.encode()), purpose])


def log_uniform(random, low, high, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))
