"""A genetic search for sums of squares in many dimensions."""
