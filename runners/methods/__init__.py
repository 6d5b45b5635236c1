"""One module for each method that `solve` can run."""
