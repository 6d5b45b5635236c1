"""Bounds for centres that may stand anywhere."""
