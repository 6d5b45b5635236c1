"""The stages of the default p-median method. Each reports to a Run."""
