"""Covering: who is in reach of which site, which of them matter, and the search for sites."""
