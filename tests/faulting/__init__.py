"""Faults at the n-th operation on a store's files, for every n. `make fault-test` tries all."""
