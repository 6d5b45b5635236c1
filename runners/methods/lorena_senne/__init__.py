"""The method of Lorena and Senne (2003)."""
