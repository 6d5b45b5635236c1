"""The report: one HTML file with its style, its script and its data."""
