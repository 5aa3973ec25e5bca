"""Finding solutions under capacities."""
