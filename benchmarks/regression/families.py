"""The families of cases. To add one, write a function that lists its cases, under `@family`.

Search is chaotic, so a family needs several cases. It should take some 5 to 15 s a side.
"""

from collections.abc import Callable
from dataclasses import replace

from .case import Case, cases, each, frontier, shared_sweep, solved_often
from .sources import features, generated, network, normal, places, public

FAMILIES: dict[str, Callable[[], list[Case]]] = {}

_PAPER_SIZES = {100: (10_000, 15_000, 20_000), 64: (9600, 12_800, 19_200), 25: (10_000, 20_000)}
_PAPER_PENALTIES = each("penalty", "p^2", "5*p^2")
_SMALL_CLUSTERS = ("birch1:n=2500,clusters=25", "birch3:n=3200,clusters=64")


def family(listing: Callable[[], list[Case]]) -> Callable[[], list[Case]]:
    FAMILIES[listing.__name__.replace("_", "-")] = listing
    return listing


@family
def tiny() -> list[Case]:
    """Runs of about a millisecond, which show the overhead of a run."""
    plain = generated("birch1:n=16,clusters=4", "birch3:n=40,clusters=4")
    limited = generated("birch1:n=16,clusters=4", capacity=5)
    listed = cases(plain, {"p": 4}, {"penalty": "p^2"}, {"p": 3, "exact": True})
    listed += cases(limited, *each("assignment", "single", "split"), p=4)
    return [replace(case, run=solved_often) for case in listed]


@family
def paper_cases() -> list[Case]:
    """Two thirds of the paper's cases, by the default method."""
    names = [
        f"{kind}:n={n},clusters={clusters}"
        for kind in ("birch1", "birch3")
        for clusters, sizes in _PAPER_SIZES.items()
        for n in sizes
    ]
    return cases(generated(*names), *_PAPER_PENALTIES)


@family
def paper_method() -> list[Case]:
    """The paper's method on smaller cases of its two sets, and the other subgradient rules."""
    sources = generated(*_SMALL_CLUSTERS)
    listed = cases(sources, *_PAPER_PENALTIES, method="paper", relaxation="L1")
    listed += cases(sources, *_PAPER_PENALTIES, method="paper", relaxation="L2")
    return listed + cases(sources, *each("step_rule", "volume", "deflected"), penalty="p^2")


@family
def penalties() -> list[Case]:
    """Convex, concave and stepped penalties, where several values of p need their own bounds."""
    shapes = ("0.1*p^3", "20*p*log(p)", "900*sqrt(p)", "2000*log(p)", "400*ceil(p/7)")
    sources = generated(*(f"birch3:n=12000,clusters=40,seed={seed}" for seed in range(3)))
    listed = cases(sources, *each("penalty", *shapes))
    shapes = ("30*p^2", "900*sqrt(p)", "600*ceil(p/3)")
    return listed + cases(
        public("orlib", "pmed[126]", "pmed1[12]"), *each("penalty", *shapes), exact=True
    )


@family
def pmed_exact() -> list[Case]:
    return cases(public("orlib", "pmed*"), exact=True)


@family
def tsplib() -> list[Case]:
    """Default runs, with branching below 3,000 clients and further dives above."""
    counts = {
        "rl1304": (5, 10, 20, 50, 100, 300),
        "pcb3038": (5, 10, 20, 50, 100, 150, 200, 400),
        "usa13509": (10, 25, 100, 300, 600, 1000, 3000),
    }
    return [
        case
        for name, values in counts.items()
        for case in cases(public("tsplib", name, rounding="floor"), *each("p", *values))
    ]


@family
def areas() -> list[Case]:
    """Separate clusters that each take a few sites, where the bound by areas narrows the gap."""
    return [
        case
        for n, clusters, counts in ((3200, 16, (36, 40)), (4000, 25, (55, 60)))
        for seed in range(3)
        for case in cases(
            generated(f"birch1:n={n},clusters={clusters},seed={seed}"), *each("p", *counts)
        )
    ]


@family
def uflp_exact() -> list[Case]:
    """The easier files of uncapacitated facility location."""
    sources = public("uflp", "cap[0-9]*[13]", "cap[abc]")
    sources += public("ufllib", "[BDE][0-9]*", "*FPP_11S", "M[OP]?", "*UnifS")
    return cases(sources, exact=True)


@family
def ufllib_exact() -> list[Case]:
    """Weak relaxations, which take thousands of nodes of the compiled tree."""
    return cases(public("ufllib", "[3467]32GapAS", "631GapBS", "g?250c-?", "ga250a-2"), exact=True)


@family
def ufllib_default() -> list[Case]:
    """Weak relaxations under the default effort, which leaves a wide gap."""
    return cases(public("ufllib", "532GapAS", "[34]31GapBS", "533GapCS", "ga250b-2", "gs500c-1"))


@family
def levels() -> list[Case]:
    """A few sites for very many points."""
    listed = cases(places("block-groups"), *each("p", 5, 20, 50, 100), gap=0.001)
    listed += cases(places("tracts"), {"p": 10}, {"p": 40}, {"penalty": "1e7*p^2"})
    return listed + cases(places("people", 100_000), *each("p", 10, 100))


@family
def networks() -> list[Case]:
    listed = cases(network(13_389), *each("p", 50, 100, 300, 1000))
    return listed + cases(network(4000), *each("p", 5, 10, 20))


@family
def dimensions() -> list[Case]:
    """Points in 8 to 784 dimensions, one case with too little memory for the table of distances."""
    listed = cases(normal(3500, 64), {"p": 10}, {"p": 50}, {"p": 20, "memory_mb": 16})
    listed += cases(features("htru2", 6000), *each("p", 10, 100))
    return listed + cases(features("mnist", 1500), *each("p", 10, 30))


@family
def service_rules() -> list[Case]:
    rules = [*each("max_distance", 450, 350), *each("cover", 25, 50, 80), {"unserved_cost": 100}]
    rules.append({"max_distance": 100, "unserved_cost": 1000})
    listed = cases(places("tracts", 10_000) + places("tracts", 30_000), *rules, p=60, gap=0.01)
    rules = [{"max_distance": 500}, {"unserved_cost": 250}, {"cover": 200}]
    return listed + cases(places("tracts", 400), *rules, p=20, exact=True)


@family
def cpmp_exact() -> list[Case]:
    return cases(public("capacitated", "cpmp*", capacity="given", rounding="floor"), exact=True)


@family
def warehouse_exact() -> list[Case]:
    """Capacities with split demand."""
    sources = public("capacitated", "cap[0-9]*", capacity="given")
    for name, capacity in (("capa", 8000), ("capa", 12_000), ("capb", 6000), ("capb", 8000)):
        sources += public("capacitated", name, capacity=capacity)
    return cases(sources, assignment="split", exact=True)


@family
def holmberg_exact() -> list[Case]:
    """All but p57, which takes longer than the others together."""
    sources = public("capacitated", "holmberg_*", capacity="given")
    return cases([source for source in sources if "p57" not in source.name], exact=True)


@family
def sjc_to_a_gap() -> list[Case]:
    sources = public("capacitated", "SJC*", capacity="given")
    settings = [*each("gap", 0.005, 0.0005), {"assignment": "split", "gap": 0.005}]
    return [case for seed in range(3) for case in cases(sources, *settings, seed=seed)]


@family
def capacities_default() -> list[Case]:
    listed = cases(public("capacitated", "lin318_005", "fnl4461_0100", "SJC4a", capacity="given"))
    sources = generated(
        *(f"birch3:n=200,clusters=10,seed={seed}" for seed in range(2)), capacity=28
    )
    return listed + cases(sources, *each("assignment", "single", "split"), p=10)


@family
def capacities_limited() -> list[Case]:
    """Tight capacities on uneven clusters, which need quotas and areas, under a time limit."""
    names = (f"birch3:n=700,clusters=30,seed={seed}" for seed in range(3))
    sources = generated(*names, capacity=26)
    return cases(sources, *each("assignment", "single", "split"), p=30, time_limit=4)


@family
def proofs() -> list[Case]:
    sources = public("orlib", "pmed6", "pmed1[16]", "pmed2[26]")
    sources += public("ufllib", "MO1", "MP1", "123UnifS", "E5.6")
    sources += public("capacitated", "cpmp0[78]", "cpmp11", capacity="given", rounding="floor")
    sources += public("capacitated", "holmberg_p25", "holmberg_p55", capacity="given")
    return cases(sources, exact=True, proof=True)


@family
def many_counts() -> list[Case]:
    """Frontiers and shared sweeps. Their times include starting a worker."""
    (many,), (few,) = generated("birch3:n=30000,clusters=30"), generated(_SMALL_CLUSTERS[1])
    weights = {"from": 0.1, "to": 10, "count": 30, "scale": "log"}
    return [
        Case(many, {"p_max": 20, "gap": 0.001}, frontier),
        Case(few, {"p_min": 30, "p_max": 70}, frontier),
        Case(few, {"penalty": ["c*p^2", "50*c*p"], "c": weights, "gap": 0.001}, shared_sweep),
    ]
