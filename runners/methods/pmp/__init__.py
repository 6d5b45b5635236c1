"""The p-median methods, and the stages of the default one. Each reports to a Run."""
