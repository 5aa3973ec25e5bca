"""Getting runs done: the driver, its workers and their backends."""
