"""The working tree against any commit, in time and in gap; docs/benchmarks.md describes it."""
