"""The formulation with capacities: prices are knapsacks, and a solution has an assignment."""
