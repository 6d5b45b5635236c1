"""The ways a problem knows its distances: points, matrices and networks."""
