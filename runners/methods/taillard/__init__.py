"""The methods of Taillard (2003)."""
