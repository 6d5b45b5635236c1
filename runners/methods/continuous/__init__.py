"""The default method for the Weber and sum-of-squares problems."""
