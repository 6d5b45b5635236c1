"""Campaigns of many solves: studies, comparisons and curves."""
