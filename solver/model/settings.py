"""Every parameter of a run. docs/solver.md says more of each."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..parameters import (
    SWITCH,
    Always,
    Declared,
    Group,
    Kind,
    Maybe,
    group,
    one_of,
    parameter,
    real,
    whole,
)
from .method_options import checked_text
from .multipliers import Multipliers
from .own_rule import OwnRule, StepRule, options_text

if TYPE_CHECKING:
    from .instance import Instance

DEFAULT_GAP = 1e-4
DEFAULT_MEMORY_MB = 2048
STEP_RULES = ("auto", "proximal", "volume", "deflected", "paper")

Penalty = str | float | Iterable[float] | Mapping[int, float] | Callable[[int], float]
Sites = Declared[str | int | Iterable[str | int], tuple[str | int, ...]]


class Mask(tuple[int, ...]):
    """The positions at which a boolean mask is true."""

    size: int
    labels: list[str]  # a pandas Series's own


def unmasked(
    sites: tuple[str | int, ...], instance: "Instance", noun: str = "forced"
) -> tuple[str | int, ...]:
    """Sites as ids or indices. A mask that is labelled with the sites' ids goes by them."""
    if not isinstance(sites, Mask):
        return sites
    if sites.size != instance.n_sites:
        raise InputError(
            f"a mask of {noun} sites has {sites.size:,} values for {instance.n_sites:,} sites"
        )
    if instance.site_names is not None and set(sites.labels) == set(instance.site_names.tolist()):
        return tuple(sites.labels[at] for at in sites)
    return tuple(sites)


def _mask(items: list[Any], index: Any) -> Mask:
    mask = Mask(at for at, item in enumerate(items) if item)
    labels = [str(label) for label in index] if isinstance(index, Iterable) else []
    mask.size = len(items)
    mask.labels = [] if labels == list(map(str, range(len(items)))) else labels
    return mask


def _is_boolean(item: Any) -> bool:
    return isinstance(item, bool) or (getattr(item, "dtype", None) == "bool" and not item.shape)


def _sites(name: str, value: Any) -> tuple[str | int, ...]:
    if isinstance(value, Mask):
        return value
    listed = isinstance(value, Iterable) and not isinstance(value, str)
    items = list(value) if listed else [value]
    if listed and items and all(map(_is_boolean, items)):
        return _mask(items, getattr(value, "index", None))
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise InputError(f"{name} takes site ids or indices, or a mask, not {item!r}")
    digits = set(map(str, items))
    # Twice the same id is only a flag that was repeated.
    repeats = len(items) > (2 if all(isinstance(x, str) for x in items) else len(digits))
    if repeats and digits <= {"0", "1"}:
        raise InputError(
            f"{name} repeats 0 and 1 like a mask; give a mask as booleans, or list each site once"
        )
    return tuple(sorted({str(x) if isinstance(x, str) else int(x) for x in items}, key=repr))


def _step_rule(name: str, value: Any) -> str:
    if isinstance(value, str) and ":" not in value:
        return one_of(*STEP_RULES).check(name, value)
    return OwnRule.of(value)


def _initial(name: str, value: Any) -> tuple[str | int, ...]:
    if isinstance(sites := _sites(name, value), Mask) and not sites:
        raise InputError(f"{name} is a mask that is true at no site")
    return sites


_SITES = Kind(list[str], "IDS", _sites)
_PENALTY = Kind(str, "EXPR", lambda name, value: value)  # checked once the range of p is known
_POSITIVE = real(lambda x: x > 0, "positive")
_NOT_NEGATIVE = real(lambda x: x >= 0, "zero or more")
_DISTANCE = real(lambda x: x >= 0, "a distance of zero or more", "D")


@group()
class Count(Group):
    heading = "How many sites"

    penalty: Declared[Penalty, Any] = parameter(
        _PENALTY, "The cost of having p sites, such as '5*p^2', or a table '[0,10,30]'."
    )
    _: KW_ONLY
    p: Maybe[int] = parameter(whole(1), "Open exactly so many sites.", column="fixed_p")
    p_min: Maybe[int] = parameter(whole(1), "Open at least so many sites.")
    p_max: Maybe[int] = parameter(whole(1), "Open at most so many sites.")


@group(kw_only=True)
class Forcing(Group):
    heading = "Which sites"

    force_open: Sites = parameter(_SITES, "Sites that must be open. They count in p.", ())
    force_closed: Sites = parameter(_SITES, "Sites that must stay closed.", ())


@group(kw_only=True)
class Service(Group):
    heading = "Service rules"

    max_distance: Maybe[float] = parameter(_DISTANCE, "Serve no client from farther than this.")
    unserved_cost: Maybe[float] = parameter(
        real(lambda x: x >= 0, "zero or more", "C"),
        "A client may be left out, at this cost for each unit of its weight.",
    )
    cover: Maybe[float] = parameter(
        _DISTANCE, "The service cost is the weight that has no open site within this distance."
    )


@group(kw_only=True)
class Assigning(Group):
    heading = "Under capacities"

    assignment: Always[str] = parameter(
        one_of("single", "split"), "Whether a client goes whole to one site.", "single"
    )


@group(kw_only=True)
class Method(Group):
    heading = "Method"

    method: Always[str] = parameter(
        one_of("auto", "paper"), "Our method, or the paper's subgradient method.", "auto"
    )
    relaxation: Always[str] = parameter(
        one_of("L1", "L2"), "The bound that the subgradient step rules climb.", "L2"
    )
    threads: Maybe[int] = parameter(
        whole(1), "Threads to use; by default one a core. The result does not depend on it."
    )


@group(kw_only=True)
class DefaultMethod(Group):
    heading = Method.heading

    method_options: Declared[str | Mapping[str, float], str | None] = parameter(
        Kind(list[str], "NAME=X,...", checked_text),
        "Parameters of the default method, such as dives=5; docs/method-options.md lists them.",
    )


@group(kw_only=True)
class Start(Group):
    heading = "A start"

    initial: Sites = parameter(
        Kind(list[str], "IDS", _initial), "Start from the solution that opens these sites.", ()
    )
    initial_multipliers: Declared[Iterable[float], Multipliers | None] = parameter(
        Kind(str, "FILE", Multipliers.checked),
        "Start from these multipliers, one for each client in the input's order.",
    )


@group(kw_only=True)
class Effort(Group):
    heading = "Effort"

    gap: Maybe[float] = parameter(
        real(lambda x: 0 <= x < 1, "a fraction from 0 to below 1 (0.001 is 0.1%)", "G"),
        "Go on until this gap is proved; 0.001 is 0.1%. By default, bounded effort aims at 0.01%.",
        column="target_gap",
    )
    exact: Always[bool] = parameter(SWITCH, "Go on until the solution is proved optimal.", False)
    proof: Always[bool] = parameter(
        SWITCH,
        "Keep what verify needs to recheck the part of a bound that rests on branching.",
        False,
    )
    time_limit: Maybe[float] = parameter(
        real(lambda x: x > 0, "a positive number of seconds", "S"),
        "Stop after so many seconds in all, with the best bounds so far.",
    )
    max_iterations: Maybe[int] = parameter(
        whole(1), "Stop a run after so many steps of the multipliers."
    )
    seed: Always[int] = parameter(whole(0), "Seeds the search for solutions.", 0)
    memory_mb: Always[int] = parameter(
        whole(1, "MB"), "The memory budget for stored costs, in megabytes.", DEFAULT_MEMORY_MB
    )


@group(kw_only=True)
class Steps(Group):
    heading = "Step rules, for research"

    step_rule: Declared[str | StepRule | type[StepRule], str] = parameter(
        Kind(str, "NAME", _step_rule, lambda: STEP_RULES),
        "How the multipliers move. A rule of your own is module:Name, or a class or an object.",
        "auto",
    )
    step_options: Declared[str | Mapping[str, float | str], str | None] = parameter(
        Kind(str, "NAME=X,...", options_text), "The arguments of your own step rule's class."
    )
    start: Always[str] = parameter(
        one_of("auto", "nearest", "solution", "zero"), "The first multipliers.", "auto"
    )
    upper_bound: Maybe[float] = parameter(
        real(lambda x: True, "a finite number"),
        "A known cost that steers the step. It is never reported.",
        column="given_upper_bound",
    )
    beta: Always[float] = parameter(_POSITIVE, "The first step factor.", 2.0)
    beta_decay: Always[float] = parameter(
        real(lambda x: 0 < x < 1, "between 0 and 1"),
        "What beta is multiplied by when the bound stalls.",
        0.5,
    )
    patience: Always[int] = parameter(
        whole(1), "Iterations without a better bound before beta falls.", 30
    )
    target_factor: Always[float] = parameter(
        real(lambda x: x >= 1, "at least 1"),
        "The step aims at this multiple of the upper bound.",
        1.05,
    )
    min_beta: Always[float] = parameter(_POSITIVE, "Stop when beta falls below this.", 1e-4)
    min_gap: Always[float] = parameter(
        _NOT_NEGATIVE, "Stop when the bound comes this near the value that steers it.", 1e-6
    )
    min_norm: Always[float] = parameter(
        _NOT_NEGATIVE, "Stop when the subgradient's squared norm falls below this.", 1e-6
    )


STEP_CONSTANTS = (
    *("relaxation", "upper_bound", "beta", "beta_decay", "patience"),
    *("target_factor", "min_beta", "min_gap", "min_norm"),
)


@group()
class Settings(Start, DefaultMethod, Steps, Effort, Method, Assigning, Service, Forcing, Count):
    """The keywords of `solve`. Those of the last base come first, as the store's columns do."""

    @property
    def unused(self) -> tuple[str, ...]:
        """The step constants that were changed, though the chosen rule does not read them."""
        if self.takes_subgradient_steps:
            return ()
        return tuple(k for k in STEP_CONSTANTS if getattr(self, k) != getattr(Settings, k))

    @property
    def takes_subgradient_steps(self) -> bool:
        return self.method == "paper" or self.step_rule not in ("auto", "proximal")

    @property
    def rule_options(self) -> dict[str, Any]:
        return json.loads(self.step_options or "{}")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.p is not None and (self.p_min is not None or self.p_max is not None):
            raise InputError("give either p, or p_min and p_max, not both")
        if self.p_min is not None and self.p_max is not None and self.p_min > self.p_max:
            raise InputError(f"p_min = {self.p_min} is above p_max = {self.p_max}")
        if self.method == "paper" and self.exact:
            raise InputError("exact needs method 'auto': the paper's method does not branch")
        if self.method == "paper" and self.step_rule == "proximal":
            raise InputError("step_rule 'proximal' needs method 'auto'")
        if self.initial_multipliers is not None and self.start != "auto":
            raise InputError("give either initial_multipliers or start, not both")
        if isinstance(self.step_rule, OwnRule):
            self.step_rule.check(self.rule_options)
        elif self.step_options:
            raise InputError(f"step_options are for a rule of your own, not {self.step_rule!r}")
