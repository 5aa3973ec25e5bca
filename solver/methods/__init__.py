"""Whole strategies, put together from the dual and the primal side."""
