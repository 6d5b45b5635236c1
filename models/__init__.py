"""Pyomo formulations, and their hand-off to HiGHS."""
