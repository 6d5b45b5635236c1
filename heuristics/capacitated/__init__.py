"""Assignment and local search under capacities."""
