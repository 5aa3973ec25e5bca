"""Coarser copies of a problem, whose solutions and multipliers start the finer ones."""
