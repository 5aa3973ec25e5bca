"""The parameters of the default method, which `method_options` sets by name.

They steer the search. None of them can make a bound false. docs/method-options.md lists them.
"""

import json
from collections.abc import Collection, Mapping
from typing import Any

from ..parameters import SWITCH, Always, Group, declared, group, parameter, real, whole
from .own_rule import options_text

_FRACTION = real(lambda x: 0 < x < 1, "between 0 and 1")
_SHARE = real(lambda x: 0 <= x <= 1, "from 0 to 1")
_POSITIVE = real(lambda x: x > 0, "positive")
_NOT_NEGATIVE = real(lambda x: x >= 0, "zero or more")


@group(kw_only=True)
class AscentOptions(Group):
    """A step is a fraction of a multiplier's scale: its height above the client's cheapest cost."""

    heading = "Dual ascent"

    first_step: Always[float] = parameter(
        _FRACTION, "The step that the first ascent starts at.", 0.06
    )
    last_step: Always[float] = parameter(
        _FRACTION, "The step that the first ascent ends at.", 0.001
    )
    step_decay: Always[float] = parameter(
        _FRACTION, "What the step is multiplied by after each round.", 0.6
    )
    round_iterations: Always[int] = parameter(
        whole(4),
        "The iterations in a round of the first ascent. Each later ascent doubles them.",
        40,
    )
    working_set_breadth: Always[int] = parameter(
        whole(1), "The sites in the working set for each open site. Each later ascent adds 5.", 10
    )
    ascents: Always[int] = parameter(whole(1), "The most ascents for one range of p.", 3)
    restart_step: Always[float] = parameter(
        _FRACTION, "The step that the second ascent starts at. Each later one halves it.", 0.004
    )
    refinement: Always[float] = parameter(
        _FRACTION,
        "The second ascent ends at this fraction of `last_step`, and each later one at a third of"
        " the one before.",
        0.3,
    )
    worthwhile_gain: Always[float] = parameter(
        _SHARE, "The fraction of the gap that an ascent must close for another to follow.", 0.1
    )
    most_ranges: Always[int] = parameter(
        whole(1), "The most ranges of p that get multipliers of their own.", 200
    )


@group(kw_only=True)
class HeuristicOptions(Group):
    heading = "Heuristics"

    heuristics: Always[bool] = parameter(
        SWITCH, "Search for solutions. Without, only the tree improves on the first one.", True
    )
    early_rounding: Always[bool] = parameter(
        SWITCH, "Round and dive during an ascent, and not only after it.", True
    )
    dives: Always[int] = parameter(
        whole(0), "The dives after the first ascent. Each later ascent has two fifths more.", 3
    )
    dive_iterations: Always[int] = parameter(
        whole(8), "The most iterations of a dive after the first ascent.", 96
    )
    dive_noise: Always[float] = parameter(
        _NOT_NEGATIVE,
        "The least noise that a dive adds to the opening costs, as a fraction of a site's worth.",
        0.0005,
    )
    core_breadth: Always[int] = parameter(
        whole(1), "The candidate sites of a dive for each open site.", 8
    )
    last_dives: Always[int] = parameter(
        whole(0), "The further dives that are made if the ascents leave a wide gap.", 20
    )
    wide_gap: Always[float] = parameter(
        _SHARE, "The gap above which the dearer heuristics are tried.", 1e-3
    )


@group(kw_only=True)
class AreaOptions(Group):
    heading = "Bound by areas"

    area_gap: Always[float] = parameter(
        _NOT_NEGATIVE, "The gap above which the bound by areas is tried.", 1e-3
    )
    area_rounds: Always[int] = parameter(
        whole(0), "The most rounds, between which the clients' caps are adjusted. 0 is none.", 1
    )


@group(kw_only=True)
class TreeOptions(Group):
    heading = "Branch and bound"

    branching_gap: Always[float] = parameter(
        _NOT_NEGATIVE, "The gap above which a default run branches on a small problem.", 1e-3
    )
    first_nodes: Always[int] = parameter(
        whole(0), "The nodes of a small problem that come before the dearer heuristics.", 100
    )
    last_nodes: Always[int] = parameter(whole(0), "The nodes that a default run ends with.", 50)
    nodes_between_searches: Always[int] = parameter(
        whole(1), "The nodes between two searches for solutions, with `gap` or `exact`.", 256
    )
    node_step: Always[float] = parameter(
        _FRACTION, "The step that a node's ascent starts at.", 0.02
    )
    quota_gap: Always[float] = parameter(
        _NOT_NEGATIVE,
        "The gap of a node above which it may branch on the number of sites in a group.",
        1e-3,
    )


@group(kw_only=True)
class UncapacitatedOptions(Group):
    heading = "Only without capacities"

    levels: Always[bool] = parameter(SWITCH, "Solve coarser copies of many points first.", True)
    level_clients: Always[int] = parameter(
        whole(1), "The clients for each open site from which levels are used.", 400
    )
    small_clients: Always[int] = parameter(
        whole(0), "The most clients of a small problem, which a default run branches on.", 3000
    )
    perturbations: Always[int] = parameter(
        whole(0), "The most random restarts of the iterated local search.", 3000
    )
    compiled_pairs: Always[int] = parameter(
        whole(0), "The most pairs of clients and sites for a tree in compiled code.", 1_000_000
    )


@group(kw_only=True)
class CapacitatedOptions(Group):
    heading = "Only under capacities"

    small_pairs: Always[int] = parameter(
        whole(0),
        "The most pairs of clients and sites of a small problem, which a default run branches on.",
        400_000,
    )
    neighbourhood_sites: Always[int] = parameter(
        whole(2), "The open sites in the smallest neighbourhoods that are solved afresh.", 6
    )
    neighbourhood_nodes: Always[int] = parameter(
        whole(1), "The nodes in the tree of such a neighbourhood.", 3
    )
    neighbourhood_work: Always[float] = parameter(
        _NOT_NEGATIVE, "About how many pairs the neighbourhoods of a default run may visit.", 1.2e10
    )
    temperature: Always[float] = parameter(
        _NOT_NEGATIVE,
        "How much worse a neighbourhood may get when annealing begins, as a multiple of the gap"
        " for each open site.",
        4.0,
    )
    area_sites: Always[float] = parameter(_POSITIVE, "The most open sites in one area.", 7.5)
    area_work: Always[float] = parameter(
        _NOT_NEGATIVE, "About how many pairs the bound by areas may visit.", 1e10
    )


@group(kw_only=True)
class MethodOptions(
    CapacitatedOptions,
    UncapacitatedOptions,
    TreeOptions,
    AreaOptions,
    HeuristicOptions,
    AscentOptions,
):
    """All of them, with the defaults that hold without capacities."""

    noun = "method option"


# Where the defaults differ under capacities.
CAPACITATED_DEFAULTS: Mapping[str, Any] = {
    "last_step": 0.004,
    "working_set_breadth": 20,
    "ascents": 2,
    "restart_step": 0.006,
    "refinement": 0.125,
    "worthwhile_gain": 0.0,
    "most_ranges": 30,
    "early_rounding": False,
    "dives": 1,
    "dive_iterations": 160,
    "dive_noise": 0.002,
    "core_breadth": 12,
    "last_dives": 4,
    "wide_gap": 2e-3,
    "area_gap": 5e-3,
    "area_rounds": 6,
    "branching_gap": 0.0,
    "first_nodes": 40,
    "last_nodes": 600,
    "nodes_between_searches": 4800,
    "node_step": 0.03,
    "quota_gap": 0.01,
}


def defaults(capacitated: bool) -> dict[str, Any]:
    plain = {name: each.default for name, each in declared(MethodOptions).items()}
    return plain | dict(CAPACITATED_DEFAULTS) if capacitated else plain


def unread(names: Collection[str], method: str, capacitated: bool) -> dict[str, str]:
    """Those of these options that such a run does not read, each with the words for that."""
    others = declared(UncapacitatedOptions if capacitated else CapacitatedOptions)
    where = f"{'under' if capacitated else 'without'} capacities"
    if method == "paper":
        where = "on the steps of method 'paper'"
    return {x: f"{x} has no effect {where}" for x in names if x in others or method == "paper"}


def checked_text(name: str, value: Any) -> str | None:
    """One spelling, as JSON, for the options that were given. Each is checked."""
    given = json.loads(options_text(name, value) or "{}")
    options = MethodOptions.of(**{key: _meant(each) for key, each in given.items()})
    chosen = {key: getattr(options, key) for key in declared(MethodOptions) if key in given}
    return json.dumps(chosen, sort_keys=True) if chosen else None


def _meant(value: Any) -> Any:
    """No option takes text, so this reads the spellings that JSON lacks, such as .5 and False."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)
