"""A bound that adds up the proofs of separate regions."""
