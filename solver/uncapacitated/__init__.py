"""The formulation without capacities: each client goes to its nearest open site."""
