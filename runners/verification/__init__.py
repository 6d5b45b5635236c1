"""Checks a result from the input alone. Imports nothing of the solver's."""
