"""The LP relaxation: the primal-dual iteration, its working set of sites, and dives through it."""
