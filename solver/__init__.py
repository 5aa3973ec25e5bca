"""The solver. It knows nothing of files, Ray or pandas."""

# Part of every run id. Raise it when a change alters the numbers that a run gives.
REVISION = 3
