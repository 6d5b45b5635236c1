"""Whole methods, results, verification and the command line."""
