"""Judging a solution that was made elsewhere."""
