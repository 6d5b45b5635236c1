"""Searches for good solutions. They prove nothing."""
