"""Seeded random cases that combine the solver's features; docs/benchmarks.md describes them."""
