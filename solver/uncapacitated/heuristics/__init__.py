"""Finding solutions without capacities."""
