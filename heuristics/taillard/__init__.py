"""The methods of Taillard (2003): ALT, CLS, LOPT and DEC."""
