"""Sites with capacities: a price becomes a knapsack, and an assignment a transport or a packing."""
