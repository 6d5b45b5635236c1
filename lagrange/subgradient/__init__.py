"""Subgradient column generation (Avella et al. 2012, section 2)."""
