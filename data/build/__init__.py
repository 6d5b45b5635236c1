"""From arrays, frames and graphs to a checked Problem."""
