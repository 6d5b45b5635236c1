"""Summaries, tables, maps and reports of a result."""
