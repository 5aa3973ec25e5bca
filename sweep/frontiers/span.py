"""The range of p that a frontier covers."""

from pmsweep.solver.parameters import Group, Maybe, group, parameter, whole

DEFAULT_P_MAX = 200  # up to so many sites, p_max may be left out


@group(kw_only=True)
class Span(Group):
    heading = "The range of p"

    p_min: Maybe[int] = parameter(whole(1), "The least number of sites; by default 1.")
    p_max: Maybe[int] = parameter(
        whole(1),
        f"The greatest number of sites; by default all, if there are at most {DEFAULT_P_MAX}.",
    )
