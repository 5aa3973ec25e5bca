"""What a caller gives and gets: instances, penalties, settings and results. No numba."""
