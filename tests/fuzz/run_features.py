"""Features that say how the solver works, and which never change the optimum."""

from .table import Table, log_uniform

FEATURES = Table()
one_of, sometimes = FEATURES.one_of, FEATURES.sometimes
LONG_SECONDS = 4  # of processor time, for the runs that could otherwise take minutes


@one_of("effort", 3)
def default_effort(case, random):
    pass


@one_of("effort", 4)
def exact(case, random):
    case.keywords["exact"] = True


@one_of("effort", 2)
def gap(case, random):
    case.keywords["gap"] = float(random.choice([0, 1e-6, 1e-3, 0.02, 0.3]))


@one_of("effort", 1.5)
def paper_method(case, random):
    case.keywords |= {"method": "paper", "relaxation": str(random.choice(["L1", "L2"]))}
    if random.random() < 0.3:  # it only steers, so any value must leave the bounds true
        case.keywords["upper_bound"] = float(log_uniform(random, 1e-2, 1e8))


@sometimes(0.15)
def step_rule(case, random):
    case.keywords["step_rule"] = str(random.choice(["paper", "deflected", "volume"]))
    case.keywords["patience"] = int(random.integers(2, 40))


@sometimes(0.15)
def start(case, random):
    case.keywords["start"] = str(random.choice(["nearest", "solution", "zero"]))


@sometimes(0.3)
def method_options(case, random):
    """With these, mid-size cases reach quotas, plain nodes and areas, or lack heuristics."""
    own = {"small_pairs": 0, "area_sites": 1.5} if "capacities" in case.features else {}
    own = own or {"compiled_pairs": 0, "small_clients": 0}
    options = own | {"quota_gap": 0, "area_gap": 0, "area_rounds": 3, "heuristics": False}
    case.keywords["method_options"] = {k: v for k, v in options.items() if random.random() < 0.6}


@sometimes(0.25)
def proof(case, random):
    case.keywords["proof"] = True


@sometimes(0.15)
def max_iterations(case, random):
    case.keywords["max_iterations"] = int(log_uniform(random, 1, 3000))


@sometimes(0.15)
def small_memory(case, random):
    case.keywords["memory_mb"] = int(random.choice([1, 2, 16]))


@sometimes(1)
def seed(case, random):
    case.keywords["seed"] = int(random.integers(1000))


@one_of("threads", 9)
def one_thread(case, random):
    case.keywords["threads"] = 1


@one_of("threads", 1)
def two_threads(case, random):
    case.keywords["threads"] = 2


@one_of("time", 19)
def ample_time(case, random):
    if case.large or {"capacities", "exact", "gap"} & set(case.features):
        case.keywords["time_limit"] = LONG_SECONDS


@one_of("time", 1)
def short_time_limit(case, random):
    """Where such a run stops depends on the clock, so a failure may take several replays."""
    case.keywords["time_limit"] = float(log_uniform(random, 1e-4, 0.3 if case.large else 0.02))
