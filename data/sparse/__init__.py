"""Sparse costs, by site and by client: the forms in which the solvers see a problem."""
