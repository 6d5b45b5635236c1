"""The relaxation with capacities, in which each site solves a knapsack."""
