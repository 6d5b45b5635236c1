"""Dual optimisers, pricing, core selection, fixing and branching."""
