"""What the settings say about an instance's sites and clients, checked against that instance."""

import numpy as np

from ..errors import InputError, unknown
from ..model import penalty
from ..model.ids import of_sites
from ..model.instance import Instance
from ..model.settings import Settings, unmasked


def forced_sites(instance: Instance, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The indices of those that must be open, and of those that must stay closed."""
    opened = _site_indices(instance, unmasked(settings.force_open, instance))
    closed = _site_indices(instance, unmasked(settings.force_closed, instance))
    for site in set(opened) & set(closed):
        raise InputError(f"site {of_sites(instance)[site]} is forced both open and closed")
    return np.array(opened, np.int64), np.array(closed, np.int64)


def _site_indices(
    instance: Instance, sites: tuple[str | int, ...], noun: str = "forced site"
) -> list[int]:
    by_id = {}
    if any(isinstance(site, str) for site in sites):
        by_id = {name: index for index, name in enumerate(of_sites(instance).tolist())}
    indices = set()
    for site in sites:
        if isinstance(site, str) and site not in by_id:
            raise unknown(noun, site, list(by_id)[:10_000])
        if isinstance(site, int) and not 0 <= site < instance.n_sites:
            raise InputError(f"{noun} {site} is not an index from 0 to {instance.n_sites - 1}")
        indices.add(by_id[site] if isinstance(site, str) else site)
    return sorted(indices)


def range_of_p(
    instance: Instance, settings: Settings, n_open: int, n_closed: int
) -> tuple[int, int]:
    low, high = settings.p or settings.p_min, settings.p or settings.p_max
    if settings.penalty is None and low is None and high is None:
        low = high = instance.default_p
        if low is None and not instance.opening_costs.any():
            raise InputError(
                "say how many sites to open (--p 10) or what their number costs "
                '(--penalty "5*p^2"); in Python and in a spec, p or penalty'
            )
    if settings.penalty is not None and (domain := penalty.domain(settings.penalty)):
        low, high = low or min(domain[0], high or domain[0]), high or max(domain[1], low or 1)
    available = instance.n_sites - n_closed
    if (low or 1) > available:
        closed = " that are not forced closed" if n_closed else ""
        raise InputError(f"p must be at least {low or 1}, but there are {available} sites{closed}")
    if high is not None and high < n_open:
        raise InputError(f"p must be at most {high}, but {n_open} sites are forced open")
    return max(low or 1, n_open), min(high or available, available)


def initial_sites(instance: Instance, settings: Settings, p_min: int, p_max: int) -> np.ndarray:
    """The indices of `initial`, which must be a choice that the run allows; none without it."""
    given = _site_indices(instance, unmasked(settings.initial, instance, "initial"), "initial site")
    sites = np.array(given, np.int64)
    if not given:
        return sites
    opened, closed = forced_sites(instance, settings)
    for site in np.setdiff1d(opened, sites)[:1]:
        raise InputError(f"initial lacks site {of_sites(instance)[site]}, which is forced open")
    for site in np.intersect1d(closed, sites)[:1]:
        raise InputError(f"initial has site {of_sites(instance)[site]}, which is forced closed")
    if not p_min <= len(sites) <= p_max:
        allowed = f"{p_min:,}" if p_min == p_max else f"from {p_min:,} to {p_max:,}"
        count = f"{len(sites):,} site{'s' * (len(sites) > 1)}"
        raise InputError(f"initial has {count}, but p must be {allowed}")
    return sites


def initial_multipliers(instance: Instance, settings: Settings) -> np.ndarray | None:
    if settings.initial_multipliers is None:
        return None
    given = settings.initial_multipliers.in_order(instance)
    if given.values is None:
        raise InputError(f"initial_multipliers is only the name {given}; Store.settings reads them")
    return np.array(given.values)
