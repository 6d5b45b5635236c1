"""The methods that `solve` can run: a folder for each problem and for each paper."""
