"""From a spec to its runs."""
